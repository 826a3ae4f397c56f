"""The error that bad input raises, and the wording shared by its messages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


@contextmanager
def errors_within(place: str) -> Iterator[None]:
    """Put a file's name or a key in front of the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str], most_listed: int = 20) -> str:
    """A sentence that points from a mistyped word to the nearest choice, or lists the choices."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    folded = word.casefold()
    nearest = [choice for choice in by_folded if choice.startswith(f"{folded}_")]
    if len(nearest) != 1:
        nearest = get_close_matches(folded, by_folded, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {some_of(known, most_listed)}."


def some_of(names: Sequence[str], most_named: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most_named:,} more" if len(names) > most_named else ""
    return ", ".join(names[:most_named]) + more
