"""Methods that end with a proof, given the time."""
