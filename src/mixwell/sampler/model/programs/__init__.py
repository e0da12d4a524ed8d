"""From statements to programs that can be run."""
