"""The world that the agents act in: time, the grid, equipment and money."""

from .battery import Battery
from .clock import Clock
from .environment import Environment
from .errors import InputError
from .grid import Grid

__all__ = ["Battery", "Clock", "Environment", "Grid", "InputError"]
