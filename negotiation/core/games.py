"""A game is a generator, so that one model can play it round by round and another day by day."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

from .post import Post

RoundFigures = dict[str, Any]
Rounds = Iterator[RoundFigures]
Result = TypeVar("Result")
Seen = TypeVar("Seen")
Shown = TypeVar("Shown")
Game = Generator[RoundFigures, None, Result]
"""A game plays one round, yields that round's figures, and waits. It returns its result."""


def watched(
    game: Generator[Seen, None, Result], watch: Callable[[Seen], Shown]
) -> Generator[Shown, None, Result]:
    """The same game, with what it yields passed through `watch`."""
    while True:
        try:
            seen = next(game)
        except StopIteration as end:
            return end.value
        yield watch(seen)


def played_off_record(game: Generator[Any, None, Result], post: Post) -> Result:
    """Play a whole game at once, outside the rounds of any model."""
    while True:
        post.start_round()
        try:
            next(game)
        except StopIteration as end:
            return end.value
