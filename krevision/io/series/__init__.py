"""Time series as people publish them. This folder imports pandas, so it is loaded on first use."""
