"""From syntax to statements."""
