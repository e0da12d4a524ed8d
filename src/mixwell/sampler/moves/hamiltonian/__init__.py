"""Moves that follow the gradient."""
