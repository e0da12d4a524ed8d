"""Exact draws of normal blocks."""
