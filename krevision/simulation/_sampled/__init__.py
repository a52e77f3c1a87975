"""The stochastic lookahead policy: at each stage, solve the model on futures sampled from the real state."""
