"""Files and pandas objects in, hourly series out: the one reading path of every study."""

from .decoding import decode_text
from .period import shared_clock
from .reader import SeriesReader
from .series import GapFill, HourlySeries
from .units import Quantity

__all__ = ["GapFill", "HourlySeries", "Quantity", "SeriesReader", "decode_text", "shared_clock"]
