"""What every layer may use. Nothing here knows a tree or a model."""
