"""Scenario trees."""

from krevision.tree._scenario_tree import ScenarioTree

__all__ = ["ScenarioTree"]
