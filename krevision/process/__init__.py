"""Stochastic processes: where the futures of a lookahead come from."""
