"""What every chain checks of itself, beyond agreeing with the others."""
