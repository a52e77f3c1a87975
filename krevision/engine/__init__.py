"""From a request to a checked solution: the options, `auto`, and one module for each strategy."""
