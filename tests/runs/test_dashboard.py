"""What the dashboard shows and refuses, without a browser."""

import re
import shlex
import socket
import sys
from itertools import groupby

import numpy as np
import pytest

from gridpact.agents.messages.scheduling import Plan
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.dashboard import drawing, letters, panels, server
from gridpact.runs.dashboard.charts import Window, charts_of, days_to_show
from gridpact.runs.dashboard.live import Episode, Frame, LiveModel, Place, Setup, watchable_cases
from gridpact.runs.dashboard.narration import narrated
from gridpact.runs.dashboard.network import Network
from gridpact.runs.dashboard.sliders import Sliders, command_line
from gridpact.runs.reporting.words import figure
from support.command_line import gridpact


def played(source, changes=None, rounds=np.inf):
    model = LiveModel(Setup(str(source), changes or {}))
    while model.running and model.frame.post.round < rounds:
        model.step()
    return model.frame


def chart(frame, title):
    (found,) = (one for one in charts_of(frame) if one.title.startswith(title))
    return found


@pytest.fixture
def refusal(monkeypatch):
    """The message of a `gridpact serve` that must not get as far as serving."""
    monkeypatch.setattr(server, "_EXTRA", ("json",))
    monkeypatch.setattr(server, "_serve", lambda _: pytest.fail("it began to serve"))

    def refuse(*arguments, port=0):
        done = gridpact("serve", *arguments, "--port", port)
        assert done.exit_code == 2
        assert len(done.output.splitlines()) == 1
        return done.output

    return refuse


def test_serving_without_the_extra_says_how_to_install_it(refusal, monkeypatch):
    monkeypatch.setattr(server, "_EXTRA", ("solara",))
    monkeypatch.setitem(sys.modules, "solara", None)
    assert 'pip install ".[viz]"' in refusal()


def test_a_port_that_cannot_be_used_is_refused(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in refusal(port=port)
    assert "0 to 65535" in refusal(port=70000)


def test_a_bad_scenario_is_refused_before_serving(refusal, two_sites):
    assert "six-sites" in refusal("six-sits")
    assert "no rounds of messages" in refusal("rooftop-forecast")
    two_sites.with_name("meters.csv").unlink()
    assert "meters.csv" in refusal(two_sites)


@pytest.mark.parametrize("case", watchable_cases())
def test_each_slider_changes_nothing_until_it_is_moved(case):
    scenario = load_scenario(case)
    sliders = Sliders(scenario)
    assert len(sliders.shown) >= 5
    assert sliders.changes({one.label: one.start for one in sliders.shown}) == {}
    for slider in sliders.shown:
        changes = sliders.changes({slider.label: slider.start + slider.step})
        assert dict(load_scenario(scenario, changes)) != dict(scenario), slider.label


def test_the_command_shown_gives_the_result_shown(two_sites):
    sliders = Sliders(load_scenario(two_sites))
    changes = sliders.changes({"Sites' PV": 0.5, "Sites' battery capacity": 1.5, "Days": 1})
    assert changes == {
        "time.days": 1,
        "sites.roof.pv.scale": 0.5,
        "sites.roof.battery.capacity_kwh": 9,
        "sites.shop.battery.capacity_kwh": 6,
    }
    words = shlex.split(command_line(str(two_sites), changes))
    assert gridpact(*words[1:], "--out", "out", "--no-report").exit_code == 0
    shown = played(two_sites, changes).result
    assert open_run("out").summary["joint_cost"] == shown.summary["joint_cost"]


def test_a_factor_reaches_members_with_values_of_their_own(two_sites):
    battery = {"capacity_kwh": 2, "power_kw": 1}
    entry = {"each_column": True, "load": {"file": "meters.csv", "unit": "kWh"}, "battery": battery}
    entry["per_column"] = {"shop": {"battery": {"capacity_kwh": 5}}}
    scenario = load_scenario(two_sites, {"sites": [entry]})
    changes = Sliders(scenario).changes({"Sites' battery capacity": 2})
    sites = run(load_scenario(scenario, changes)).model.sites
    assert [site.battery.capacity_kwh for site in sites] == [4, 10]


def test_gains_read_from_the_messages_are_those_of_the_result(two_sites):
    frame = played(two_sites, {"sites.roof.bargaining_power": 3})
    gains = frame.result.players.set_index("name")["gain"].to_dict()
    assert chart(frame, "Gain").values == pytest.approx(gains)
    assert gains["roof"] == pytest.approx(3 * gains["shop"]) and gains["shop"] > 0
    gap, aim = chart(frame, "Still to be saved").lines
    assert gap.y[-1] <= aim.y[-1] < gap.y[0]


def test_pricing_charts_begin_afresh_each_day():
    frame = played("six-homes", {"time.days": 2, "tariff.band": 0})
    rounds = frame.result.rounds
    second_day = rounds.loc[rounds["day"] == rounds["day"].iloc[-1], "round"]
    assert chart(frame, "Users' bills").lines[0].x.tolist() == second_day.tolist()
    preferred, planned = chart(frame, "Load").lines
    assert planned.y.sum() == pytest.approx(preferred.y.sum())
    assert planned.y.max() < preferred.y.max()


def test_sizing_charts_show_what_was_announced():
    model = LiveModel(Setup("two-microgrids", {"time.days": 2}))
    for _ in range(2):
        model.step()
    # The first opening is the middle of the bounds.
    assert chart(model.frame, "Announced").values == {
        "wind1 (kW)": 10_000,
        "solar1 (kW)": 10_000,
        "battery1 (kWh)": 25_000,
    }


def test_a_run_that_does_not_converge_is_marked(two_sites):
    assert "Not converged" in panels.status_html(played(two_sites, {"bargaining.max_rounds": 1}))


def test_a_frame_keeps_its_round_while_the_model_plays_on(two_sites):
    model = LiveModel(Setup(str(two_sites)))
    model.step()
    first = model.frame
    model.step()
    assert "Request to plan alone" in panels.inbox_html(first, "roof")
    assert "Request to plan alone" not in panels.inbox_html(model.frame, "roof")


def test_hundreds_of_agents_are_sampled_but_counted_in_full(two_sites):
    sites = [{"name": f"home {n}", "load": 1, "pv": n % 3} for n in range(500)]
    frame = played(two_sites, {"sites": sites, "time.start": "2019-01-01", "time.days": 1})
    network = Network(frame, "home 499")
    assert len(network.nodes) < 100
    assert network.nodes["home 499"].label == "home 499"
    assert {kind.name: kind.number for kind in network.kinds}["Bid"] == 500
    assert "488 more lie between" in panels.charts_html(frame, "home 499")
    assert "994 more messages" in panels.inbox_html(frame, "operator")


DIESEL = {"time.days": 1, "bargaining.compare": []}
WATCHED = {
    "diesel": ("six-sites-islanded", DIESEL, {"commitment"}),
    "a rule": ("six-sites", {"time.days": 2, "bargaining.settlement": "market"}, {"bills"}),
    "pairs": (
        "six-sites",
        {"time.days": 2, "bargaining.settlement": "transfer-prices"},
        {"proposals"},
    ),
    "devices": ("street", {"time.days": 1}, {"alone", "prices", "offers"}),
    "assets": ("what-to-build", {"time.days": 2, "bargaining.size_curves": False}, {"prices"}),
    "users": ("six-homes", {"time.days": 1, "operator.battery.capacity_kwh": 3}, {"notice"}),
    "community": ("village", {"time.days": 1}, {"responses", "fitting", "search", "settlement"}),
}


@pytest.mark.parametrize(("case", "changes", "phases"), WATCHED.values(), ids=WATCHED)
def test_every_round_has_a_sentence_and_every_message_plain_words(case, changes, phases):
    model, seen = LiveModel(Setup(case, changes)), set()
    while model.running:
        model.step()
        frame = model.frame
        words = narrated(frame)
        assert words.endswith(".") and not re.search(r"\b(nan|inf|0 \w+s)\b|_", words), words
        if (kinds := (frame.row["phase"], len(frame.post.delivered))) not in seen:
            seen.add(kinds)
            for name in {role: name for name, role in frame.roles.items()}.values():
                assert not re.search(r"_kw|\bnan\b", panels.inbox_html(frame, name, 0))
    assert phases <= {phase for phase, _ in seen}


def test_the_sentence_says_why_another_round_is_needed_until_none_is():
    model, told = LiveModel(Setup("six-sites", {"time.days": 7, "currency": "EUR"})), {}
    while model.running:
        model.step()
        told[model.frame.post.round] = model.frame.row, narrated(model.frame)
    *open_rounds, last = (one for one in told.values() if "gap" in one[0])
    for row, words in open_rounds:
        assert "another round is needed" in words and f"{row['joint_cost']:,.2f} EUR" in words
    assert last[1].endswith("close enough.")
    saving, (first_offer, second) = model.frame.result.summary["saving"], [*told.values()][-2:]
    assert f"{saving:,.2f} EUR more than the grid's bill" in first_offer[1]
    assert f"a gain of {saving / 6:,.2f} EUR" in second[1] and "accepted it" in second[1]


def test_a_message_is_drawn_over_the_days_in_view():
    frame = played("six-sites", {"time.days": 30}, rounds=2)
    (plan,) = (mail for mail in frame.post.delivered if mail.message_type is Plan)
    shown_kw = plan[0].net_kw[240:312]
    (letter,) = letters.sent(frame.post, "school", Window(240, 1)).letters
    net = letter.items[0]
    assert (letter.title, letter.address, net.label) == ("Plan", "to operator", "Net load")
    assert net.words == f"{figure(shown_kw.min())} to {figure(shown_kw.max())} kW"
    assert len(net.lines[0].split()) == 2 * 72


def test_an_early_bound_far_below_the_cost_is_left_off_its_chart():
    rows = [
        {"round": number, "joint_cost": cost, "lower_bound": bound}
        for number, (cost, bound) in enumerate([(1000, -1.5e6), (900, -1.5e6), (850, 800)], 1)
    ]
    for count in 2, 3:
        frame = Frame(episodes={"bargaining": Episode("bargaining", tuple(rows[:count]))})
        ticks = chart(frame, "Cost together").drawn().y_ticks
        assert min(float(tick.label.replace(",", "")) for tick in ticks) >= 800
    assert chart(frame, "Cost together").lines[1].y[-1] == 800


def test_a_community_is_grouped_by_kind_and_any_day_and_game_can_be_reached():
    model = LiveModel(Setup("village", {"time.days": 3}))
    place = Place("bargaining", model.frame.days[1])
    assert not place.lies_behind(model.frame)
    start = model.frame
    while not place.is_reached(start, model.frame):
        model.step()
    frame = model.frame
    assert (frame.row["day"], frame.row["phase"]) == (place.day.isoformat(), "alone")
    assert Place(None, frame.days[0]).lies_behind(frame) and Place("sizing", None).lies_behind(
        frame
    )
    network = Network(frame, None)
    kinds = [role for role, _ in groupby(node.role for node in network.nodes.values())]
    assert len(kinds) == len(set(kinds)) == len({kind.colour for kind in network.key}) == 7
    assert {kind.name: kind.number for kind in network.key}["sites"] == 6


def test_hourly_charts_open_where_there_is_most_to_trade():
    seller_kw = np.ones(24 * 10)
    seller_kw[24 * 6 : 24 * 9] = -1
    plans = [
        Plan(sender=name, receiver="operator", net_kw=net_kw, wear_cost=0)
        for name, net_kw in (("seller", seller_kw), ("buyer", np.ones(24 * 10)))
    ]
    assert days_to_show(plans) == (7, 8)
    assert days_to_show([]) == (1, 1)


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize(
    "values", [[0.0], [5.0, 5.0], [1e-300, 1e9, 0], [-3, np.nan, np.inf, 2], [1, 1 + 1e-15]]
)
def test_any_values_are_drawn_within_the_chart(values, logarithmic):
    line = drawing.Line("a", np.arange(len(values), dtype=float), np.array(values), "red")
    drawn = drawing.Lines("", [line], logarithmic=logarithmic).drawn()
    assert all(drawing.TOP <= y <= drawing.BOTTOM for _, y in drawn.strokes[0].dots)
    labels = [tick.label for tick in drawn.y_ticks]
    assert len(set(labels)) == len(labels) >= 2


def test_points_lie_at_their_ticks_and_a_long_line_keeps_its_peak():
    values = np.full(10_000, 1.0)
    values[4321] = 100
    line = drawing.Line("a", np.arange(10_000.0), values, "red")
    drawn = drawing.Lines("", [line], logarithmic=True).drawn()
    heights = [float(point.split(",")[1]) for point in drawn.strokes[0].points.split()]
    places = {tick.label: tick.place for tick in drawn.y_ticks}
    assert len(heights) < 700
    assert set(heights) == {places["1"], places["100"]}
    assert places["10"] == pytest.approx((places["1"] + places["100"]) / 2, abs=0.1)
