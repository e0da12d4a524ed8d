"""Quadrature on a grid."""
