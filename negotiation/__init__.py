"""The Mesa models. One `step()` is one round of messages."""

from .bargaining import BargainingModel

__all__ = ["BargainingModel"]
