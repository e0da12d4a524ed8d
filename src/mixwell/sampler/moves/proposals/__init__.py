"""Metropolis-Hastings moves."""
