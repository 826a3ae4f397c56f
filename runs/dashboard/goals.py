"""Where to stop when many rounds are played at once."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from .live import Frame

Reached = Callable[[Frame], bool]
GAME_TITLES = {
    "sizing": "Sizing",
    "forecasting": "Forecasting",
    "pricing": "Pricing",
    "bargaining": "Bargaining",
    "operation": "The real day",
}


def never(start: Frame) -> Reached:
    return lambda frame: False


def next_stage(start: Frame) -> Reached:
    return lambda frame: frame.stage != start.stage


class Place(NamedTuple):
    """A game, a day, or a game on a day. A game alone is the next time that it begins."""

    game: str | None
    day: dt.date | None

    def lies_behind(self, frame: Frame) -> bool:
        """Whether the run has to start afresh to get there. It then repeats exactly."""
        if self.game == "sizing" or frame.result:
            return frame.post.round > 0
        return bool(self.day and frame.post.day and self.day <= frame.post.day)

    def seen_from(self, start: Frame) -> Reached:
        def reached(frame: Frame) -> bool:
            game, day = frame.post.game, frame.post.day
            if self.game == "sizing":
                return frame.post.round > 0
            if self.day and (day is None or day != self.day):
                return day is not None and day > self.day
            is_new = not start.post.round or (game, day) != (start.post.game, start.post.day)
            return self.game in (None, game) and is_new and frame.post.round > 0

        return reached
