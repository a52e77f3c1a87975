"""Reading SMPS instances."""
