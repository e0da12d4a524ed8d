"""Plain data that every layer shares. The client loads part of it, so this file imports nothing."""
