"""Solving a frozen problem. Begin with `_schedule.py`, which lists the phases of a solve in their order."""
