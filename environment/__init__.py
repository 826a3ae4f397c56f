"""The world that the agents act in: time, the grid, equipment and money."""

from .clock import Clock
from .devices.battery import Battery
from .devices.device import Device
from .devices.diesel import Diesel
from .environment import Environment
from .errors import InputError
from .tariffs.grid import Grid

__all__ = ["Battery", "Clock", "Device", "Diesel", "Environment", "Grid", "InputError"]
