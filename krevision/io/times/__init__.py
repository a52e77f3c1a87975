"""Written dates, times and zones, for the readers of series and of tables."""
