"""Moves for Ising lattices."""
