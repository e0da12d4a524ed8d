"""Warnings about a model."""
