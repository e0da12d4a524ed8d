"""What the chains of an arm have given."""
