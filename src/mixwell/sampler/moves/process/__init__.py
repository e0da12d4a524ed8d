"""Moves for latent Gaussian processes."""
