"""Moves written in BUGS text."""
