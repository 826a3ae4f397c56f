"""What the dashboard shows and refuses, without a browser."""

import shlex
import socket
import sys

import numpy as np
import pytest

from gridpact.agents.bargaining.messages import Plan
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.dashboard import drawing, panels, server
from gridpact.runs.dashboard.charts import charts_of, days_to_show
from gridpact.runs.dashboard.live import LiveModel, Setup, watchable_cases
from gridpact.runs.dashboard.network import Network
from gridpact.runs.dashboard.sliders import Sliders, command_line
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
    gap, aim = chart(frame, "Gap").lines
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
    assert "go_alone" in panels.inbox_html(first, "roof")
    assert "go_alone" not in panels.inbox_html(model.frame, "roof")


def test_hundreds_of_agents_are_sampled_but_counted_in_full(two_sites):
    sites = [{"name": f"home {n}", "load": 1, "pv": n % 3} for n in range(500)]
    frame = played(two_sites, {"sites": sites, "time.start": "2019-01-01", "time.days": 1})
    network = Network(frame, "home 499")
    assert len(network.nodes) < 100
    assert network.nodes["home 499"].label == "home 499"
    assert {kind.name: kind.messages for kind in network.kinds}["bid"] == 500
    assert "488 more lie between" in panels.charts_html(frame, "home 499")
    assert "988 more messages" in panels.inbox_html(frame, "operator")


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
