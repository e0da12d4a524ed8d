"""Run a model at states: starts, simulations, densities and gradients."""
