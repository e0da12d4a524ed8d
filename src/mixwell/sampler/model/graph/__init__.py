"""Cells, statements, and who reads whom."""
