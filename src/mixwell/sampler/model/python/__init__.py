"""Python models as nodes."""
