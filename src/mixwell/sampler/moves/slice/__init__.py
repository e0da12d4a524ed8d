"""Slice moves."""
