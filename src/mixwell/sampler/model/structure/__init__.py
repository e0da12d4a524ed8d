"""Questions about a built model."""
