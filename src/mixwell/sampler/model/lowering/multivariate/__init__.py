"""Nodes of many elements."""
