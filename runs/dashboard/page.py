"""The page that Solara serves: Mesa's SolaraViz, with Gridpact's sliders and panels around it.

Text reaches the browser as a widget's child, which Vue does not interpret, or as escaped HTML.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter
from solara.components.applayout import sidebar_portal

from ...agents.messages.scheduling import Plan
from ...agents.operator.operator import OPERATOR
from ...agents.sizing.messages import GeneratorProfile
from ...environment.errors import InputError
from ..scenario.loading import load_scenario
from . import panels
from .charts import days_to_show
from .live import Episode, Frame, LiveModel, Place, Setup, game_title, watchable_cases
from .server import FIRST_CASE, SCENARIO_VARIABLE
from .sliders import Slider, Sliders, command_line

component: Callable[[Callable[..., None]], Any] = solara.component

_PLAY_INTERVAL_MS = 151  # A position that SolaraViz's slider has.
_SECONDS_BETWEEN_FRAMES = 0.4
_STAGE, _END, _GO = "Skip ahead", "Run to the end", "Go"


@component
def Page() -> None:
    first = os.environ.get(SCENARIO_VARIABLE, FIRST_CASE)
    sources = solara.use_memo(lambda: list(dict.fromkeys([first, *watchable_cases()])), [])
    source, choose = solara.use_state(first)
    solara.Title("Gridpact")
    solara.Style(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))
    _Case(source, sources, choose).key(source)


@component
def _Case(source: str, sources: list[str], choose: Callable[[str], None]) -> None:
    """Moving a slider starts the run afresh."""
    sliders = solara.use_memo(lambda: _sliders_of(source), [])
    positions, set_positions = solara.use_state({})
    changes = sliders.changes(positions) if sliders else {}
    setup = solara.use_memo(lambda: Setup(source, changes), [changes])
    model = solara.use_memo(lambda: solara.Reactive(LiveModel(setup)), [setup])
    current = model.value  # SolaraViz replaces it on a reset.
    solara.use_effect(lambda: current.stop, [current])
    command = command_line(source, changes)

    with solara.Sidebar(), solara.Column(gap="8px", classes=["gridpact"], style="width: 376px"):
        solara.Select("Case", sources, source, choose, dense=True, style="margin-top: 12px")
        _MesaControls(model, setup).key(command)
        _Skips(model, setup)
        for slider in sliders.shown if sliders else ():

            def move(position: float, label: str = slider.label) -> None:
                set_positions(lambda before: before | {label: position})

            _ScenarioSlider(slider, positions.get(slider.label, slider.start), move)
        solara.Button("Undo sliders", lambda: set_positions({}), text=True, disabled=not changes)
        solara.Text("The same run, with a report:", classes=["aside"])
        solara.Text(command, classes=["command"])
    _Panels(current)


def _sliders_of(source: str) -> Sliders | None:
    try:
        return Sliders(load_scenario(source))
    except InputError:  # The file has been edited since the start. The model says what is wrong.
        return None


@component
def _MesaControls(model: Any, setup: Setup) -> None:
    """SolaraViz's sidebar is held here, so that a new key makes it forget that a run had ended."""
    sidebar = sidebar_portal.use_portal()
    with solara.Div(classes=["mesa-controls"]):
        SolaraViz(
            model, model_params={"setup": setup}, name="Gridpact", play_interval=_PLAY_INTERVAL_MS
        )
        solara.Div(children=sidebar)


@component
def _Skips(playing: Any, setup: Setup) -> None:
    """Plays many rounds to a frame, until the next stage, a chosen place or the end."""
    update_counter.get()
    model, asked = playing.value, solara.use_reactive(None)
    game, day = solara.use_reactive(None), solara.use_reactive(None)
    goal = asked.value[1] if asked.value and asked.value[0] is model else None
    games = {game_title(name): name for name in model.frame.games}
    days = {f"{one:%d %b %Y}": one for one in model.frame.days}
    place = Place(games.get(game.value), days.get(day.value))

    def has_arrived(start: Frame, frame: Frame) -> bool:
        if goal == _STAGE:
            return frame.stage != start.stage
        return goal == _GO and place.is_reached(start, frame)

    def hurry() -> None:
        if goal is None:
            return
        if goal == _STAGE and not model.frame.post.round:
            model.step()
        start, shown = model.frame, time.monotonic()
        while model.running and task.is_current() and not has_arrived(start, model.frame):
            model.step()
            if time.monotonic() - shown > _SECONDS_BETWEEN_FRAMES:
                force_update()
                shown = time.monotonic()
        if task.is_current():
            asked.set(None)
        force_update()

    def press(label: str) -> None:
        if label == _GO and goal != _GO and place.lies_behind(model.frame):
            playing.set(LiveModel(setup))
        asked.set(None if goal == label else (playing.value, label))

    def button(label: str, is_possible: bool) -> None:
        words = "Stop" if goal == label else label
        solara.Button(
            words, lambda: press(label), color="primary", outlined=True, disabled=not is_possible
        )

    task = solara.lab.use_task(hurry, dependencies=[model, goal])
    with solara.Row(classes=["skips"], style="margin-bottom: 8px"):
        button(_STAGE, model.running)
        button(_END, model.running)
    if days:
        with solara.Row(classes=["jump"], style="margin-bottom: 8px"):
            for label, options, chosen in (("Game", games, game), ("Day", days, day)):
                if options:
                    solara.v.Autocomplete(
                        label=label,
                        items=list(options),
                        v_model=chosen.value,
                        on_v_model=chosen.set,
                        clearable=True,
                        dense=True,
                        hide_details=True,
                    )
            button(_GO, any(place))


@component
def _ScenarioSlider(slider: Slider, position: float | None, move: Callable[[float], None]) -> None:
    """Acts when it is let go. Vuetify also reports its own rounding, which must change nothing."""
    words = "all" if position is None else f"{'× ' if slider.scales else ''}{position:g}"  # noqa: RUF001
    with solara.Div(classes=["slider"]):
        with solara.Div(classes=["slider-label"]):
            solara.Text(slider.label)
            solara.Text(words, classes=[] if position == slider.start else ["moved"])
        track = solara.v.Slider(
            value=slider.high if position is None else position,
            min=slider.low,
            max=slider.high,
            step=slider.step,
            thumb_label=True,
            hide_details=True,
            dense=True,
        )
    solara.v.use_event(track, "change", lambda _widget, _event, value: move(value))


@component
def _Panels(model: LiveModel) -> None:
    update_counter.get()
    frame = model.frame
    names = list(frame.roles)
    picked, pick = solara.use_state(None)
    asked_day, set_first_day = solara.use_state(None)
    chosen = picked if picked in names else next((n for n in names if n != OPERATOR), None)
    first = frame.episodes.get(frame.post.game, Episode("")).first
    alone = first.get(Plan) or first.get(GeneratorProfile, ())
    busiest_day, last_day = solara.use_memo(
        lambda: days_to_show(alone, frame.steps_per_hour), [alone]
    )
    first_day = min(asked_day or busiest_day, last_day)
    first_hour = 24 * (first_day - 1)
    with solara.Column(gap="12px", classes=["gridpact"]):
        solara.HTML(unsafe_innerHTML=panels.status_html(frame))
        if chosen is not None and not frame.error:
            charts = panels.charts_html(frame, chosen, first_hour)
            solara.HTML(unsafe_innerHTML=charts, classes=["charts"])
            with solara.Div(classes=["panel"]):
                with solara.Row(gap="32px", style="flex-wrap: wrap"):
                    _AgentChooser(names, chosen, pick)
                    if last_day > 1:
                        solara.SliderInt(
                            "Hourly charts from day", first_day, 1, last_day, on_value=set_first_day
                        )
                inbox = panels.inbox_html(frame, chosen, first_hour if last_day > 1 else None)
                solara.HTML(unsafe_innerHTML=inbox, classes=["inbox"])
        if frame.result:
            solara.HTML(unsafe_innerHTML=frame.result._repr_html_(), classes=["panel", "answer"])


@component
def _AgentChooser(names: list[str], chosen: str, pick: Callable[[str], None]) -> None:
    solara.v.Autocomplete(
        label="Messages of",
        items=names,
        v_model=chosen,
        on_v_model=lambda name: pick(name or chosen),
        style_="max-width: 280px",
    )
