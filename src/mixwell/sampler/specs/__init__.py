"""What a plan, a method or a study may read of a spec."""
