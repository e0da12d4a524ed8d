"""The default moves, and the sets of them that warm-up tries."""
