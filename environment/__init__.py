"""The world that the agents act in: time, the grid, equipment and money."""

from .battery import Battery
from .clock import Clock
from .diesel import Diesel
from .environment import Environment
from .errors import InputError
from .grid import Grid

__all__ = ["Battery", "Clock", "Diesel", "Environment", "Grid", "InputError"]
