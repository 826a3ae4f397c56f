"""A model that is being watched, and what an onlooker has seen of it."""

import copy
import datetime as dt
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mesa

from ...agents import Operator, Site, Unit, User
from ...agents.messages.base import Bundle, Message
from ...agents.site.asset import Asset
from ...agents.site.diesel_unit import DieselUnit
from ...agents.sizing.messages import CapacityAnnouncement
from ...environment.errors import InputError
from ...negotiation import CommunityModel, PricingModel
from ...negotiation.core.games import RoundFigures
from ...negotiation.core.post import Post
from ..cases import case_names, case_path
from ..results.result import Result
from ..scenario.documents import read_document
from ..scenario.loading import load_scenario
from ..scenario.schema import Scenario
from ..scenario_model import ScenarioModel

Mail = Message | Bundle[Message]

_WITHOUT_ROUNDS = ("forecast",)
# A game begins afresh when one of these figures changes. Any other game goes on for the whole run.
_EPISODE_KEYS = {
    "bargaining": ("day",),
    "pricing": ("day",),
    "sizing": ("microgrid", "stage", "structure"),
}
_ROLES = (
    (Operator, "operator"),
    (Asset, "shared asset"),
    (Site, "site"),
    (DieselUnit, "diesel unit"),
    (User, "user"),
    (Unit, "unit"),
)


def watchable_cases() -> list[str]:
    studies = {name: read_document(case_path(name))[0]["study"] for name in case_names()}
    return [name for name, study in studies.items() if study not in _WITHOUT_ROUNDS]


def load_watchable(source: str) -> Scenario:
    scenario = load_scenario(source)
    if scenario.study in _WITHOUT_ROUNDS:
        raise InputError(
            f"{source} is a {scenario.study} study, which has no rounds of messages to watch. "
            f"Use `gridpact run` for it, or serve one of: {', '.join(watchable_cases())}."
        )
    return scenario


def type_of(mail: Mail) -> type[Message]:
    return mail.message_type if isinstance(mail, Bundle) else type(mail)


def each_of(mail: Mail, field: str) -> Sequence[Any]:
    """A field, such as `sender`, of each message in the mail. A bundle is not unpacked for it."""
    if isinstance(mail, Message):
        return [getattr(mail, field)]
    if field in ("sender", "receiver"):
        names = getattr(mail, field)
        return [names] * len(mail) if isinstance(names, str) else names
    return mail.each[field] if field in mail.each else [mail.shared[field]] * len(mail)


def game_title(game: str) -> str:
    return "The real day" if game == "operation" else game.capitalize()


@dataclass(frozen=True, eq=False)
class Episode:
    """One game from its first round: a day's pricing, say, or one coalition structure's sizing."""

    game: str
    rows: tuple[RoundFigures, ...] = ()
    first: Mapping[type[Message], Sequence[Mail]] = field(default_factory=dict)
    """The mail of each type, from the first round that had any."""
    latest: Mapping[type[Message], Sequence[Mail]] = field(default_factory=dict)
    capacities: tuple[tuple[int, Mapping[str, float]], ...] = ()
    """For each round in which any were announced."""

    def goes_on_with(self, row: RoundFigures) -> bool:
        same = all(
            row.get(key) == self.rows[-1].get(key) for key in _EPISODE_KEYS.get(self.game, ())
        )
        return same and not (self.game == "sizing" and row.get("phase") == "introductions")

    def after(self, row: RoundFigures, delivered: Sequence[Mail]) -> "Episode":
        by_type: dict[type[Message], list[Mail]] = {}
        announced: dict[str, float] = {}
        for mail in delivered:
            by_type.setdefault(type_of(mail), []).append(mail)
            if isinstance(mail, CapacityAnnouncement):
                announced.update(zip(mail.units, mail.capacities.tolist(), strict=True))
        capacities = (*self.capacities, (row["round"], announced)) if announced else self.capacities
        first, latest = {**by_type, **self.first}, {**self.latest, **by_type}
        return Episode(self.game, (*self.rows, row), first, latest, capacities)


@dataclass(frozen=True, eq=False)
class Frame:
    """All that the page shows. It never changes, so it can be drawn during the next round."""

    post: Post = field(default_factory=lambda: Post("off"))
    roles: Mapping[str, str] = field(default_factory=dict)
    """What kind of agent each is, by its name."""
    games: Sequence[str] = ()
    """Those that can be jumped to."""
    days: Sequence[dt.date] = ()
    """Those that are played one after another, if any are."""
    progress: str = ""
    episodes: Mapping[str, Episode] = field(default_factory=dict)
    """The latest of each game, with the game of the latest round last."""
    result: Result | None = None
    error: str = ""
    steps_per_hour: int = 1
    currency: str | None = None

    @property
    def row(self) -> RoundFigures:
        """The figures of the latest round."""
        episode = self.episodes.get(self.post.game)
        return episode.rows[-1] if episode else {}

    @property
    def counts(self) -> Counter[type[Message]]:
        """The latest round's messages by type."""
        return Counter(type_of(m) for m in self.post.delivered for _ in each_of(m, "sender"))

    @property
    def stage(self) -> tuple[Any, ...]:
        """What skipping ahead waits to see change: the game, its episode, or bids beginning."""
        keys = _EPISODE_KEYS.get(self.post.game, ())
        settling = self.row.get("phase") in ("offers", "proposals")
        return self.post.game, settling, *map(self.row.get, keys)


@dataclass(frozen=True, eq=False)
class Setup:
    """A case or a scenario file, and the dotted keys that the sliders have changed in it."""

    source: str
    changes: Mapping[str, Any] = field(default_factory=dict)


class LiveModel(mesa.Model):  # type: ignore[misc]
    """Publishes a `frame` after each round. Bad input ends the run, with its message in the frame.

    SolaraViz resets it by keyword. That cannot be `scenario`, which Mesa 3.5 fills with its own.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(rng=0)
        self._lock = threading.Lock()  # Playing and skipping ahead each have a thread.
        self._stopped = False
        try:
            scenario = load_scenario(setup.source, setup.changes)
            self._played = ScenarioModel(scenario)
        except InputError as error:
            self.frame, self.running = Frame(error=str(error)), False
        else:
            game = self._played.game
            self.frame = Frame(
                copy.copy(game.post),
                _roles(game),
                *_stops(game),
                game.progress,
                steps_per_hour=60 // scenario.time.step_minutes,
                currency=scenario.currency,
            )

    def stop(self) -> None:
        """Let any thread that is playing this model come to an end."""
        self._stopped, self.running = True, False

    def step(self) -> None:
        with self._lock:
            if not self.running:
                return
            try:
                self._played.step()
            except InputError as error:
                self.frame, self.running = replace(self.frame, error=str(error)), False
            else:
                self.frame = self._next_frame()
                self.running = self._played.running and not self._stopped

    def _next_frame(self) -> Frame:
        game, episodes = self._played.game, dict(self.frame.episodes)
        post = copy.copy(game.post)
        if post.round > self.frame.post.round:  # Comparisons take steps that are no rounds.
            row, episode = game.history[-1], episodes.pop(post.game, None)
            if episode is None or not episode.goes_on_with(row):
                episode = Episode(post.game)
            episodes[post.game] = episode.after(row, post.delivered)
        roles = self.frame.roles if len(game.agents) == len(self.frame.roles) else _roles(game)
        return replace(
            self.frame,
            post=post,
            roles=roles,
            progress=game.progress,
            episodes=episodes,
            result=self._played.result,
        )


def _roles(game: mesa.Model) -> dict[str, str]:
    """A community's own parties join after its members, and are made of the class for sites."""
    members = (
        {site.name for site in game.members.sites} if isinstance(game, CommunityModel) else None
    )
    roles = {}
    for agent in game.agents:
        role = next(words for kind, words in _ROLES if isinstance(agent, kind))
        if role == "unit":
            role = f"{agent.data.kind} unit"
        elif role == "site" and members is not None and agent.name not in members:
            role = "supply"
        roles[agent.name] = role
    return roles


def _stops(game: mesa.Model) -> tuple[list[str], list[dt.date]]:
    if isinstance(game, PricingModel):
        return [], list(game.environment.clock.days)
    if not isinstance(game, CommunityModel):
        return [], []
    members = game.members
    played = {
        "sizing": game.post.game == "sizing",
        "pricing": members.pricing,
        "bargaining": members.sites or members.stores,
        "operation": True,
    }
    days = game.community.environment.clock.days[-game.day_count :]
    return [name for name, is_played in played.items() if is_played], list(days)


class Place(NamedTuple):
    """Where to jump: a game, a day, or both. A game alone is the next time that it begins."""

    game: str | None
    day: dt.date | None

    def lies_behind(self, frame: Frame) -> bool:
        """Whether the run has to start afresh to get there. It then repeats exactly."""
        if self.game == "sizing" or frame.result:
            return frame.post.round > 0
        return bool(self.day and frame.post.day and self.day <= frame.post.day)

    def is_reached(self, start: Frame, frame: Frame) -> bool:
        game, day = frame.post.game, frame.post.day
        if self.game == "sizing":
            return frame.post.round > 0
        if self.day and (day is None or day != self.day):
            return day is not None and day > self.day
        is_new = not start.post.round or (game, day) != (start.post.game, start.post.day)
        return self.game in (None, game) and is_new and frame.post.round > 0
