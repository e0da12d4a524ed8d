"""Simulation studies of a design and a model (Morris, White and Crowther, 2019)."""
