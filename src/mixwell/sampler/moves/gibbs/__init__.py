"""Draws from full conditionals."""
