"""A target as a function of one vector."""
