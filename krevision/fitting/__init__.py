"""From histories to a scenario tree."""
