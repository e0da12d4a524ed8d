"""Solve ordinary differential equations whose right side is a program, and differentiate the solution."""
