"""Place moves on a target, and run a chain of them."""
