"""Strategic decisions on a tree, read as published plans and their revisions."""

from krevision.policy._policy import Policy

__all__ = ["Policy"]
