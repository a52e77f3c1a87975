"""Stating a multistage model."""

from krevision.model._model import Model

__all__ = ["Model"]
