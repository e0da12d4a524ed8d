"""Faults in words."""
