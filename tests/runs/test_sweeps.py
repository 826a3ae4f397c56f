import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from gridpact.agents import Site
from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, open_sweep, run, sweep
from gridpact.runs.catalogue import STUDIES, study_named
from gridpact.runs.sweeps import words
from gridpact.runs.sweeps.plan import parse_values
from support.command_line import gridpact

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
VARY = {"grid.export_price": [0.0, 0.2], "sites.roof.battery.capacity_kwh": [2, 8]}


def dying_site():
    class Dying(Site):  # Local, so that it travels to a worker by value.
        def respond(self, request):
            if self.battery.capacity_kwh == 8:
                os.kill(os.getpid(), signal.SIGKILL)
            if self.battery.capacity_kwh == 5:
                raise ZeroDivisionError("my own fault")
            return super().respond(request)

    return {"roof": Dying}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5", [1, 2.5]),
        ("0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("10:4:-3", [10, 7, 4]),
        ("1:3", [1, 2, 3]),
        ("connected,import-only", ["connected", "import-only"]),
        ("[1,2],[3]", [[1, 2], [3]]),
    ],
)
def test_lists_and_ranges(text, values):
    assert repr(parse_values("key", text)) == repr(values)


def test_results_are_the_same_wherever_they_run(two_sites):
    distributed = pytest.importorskip("distributed")
    table = sweep(two_sites, VARY, "one", seeds=2, workers=1, report=False)
    assert table["seed"].tolist() == [0, 1] * 4 and set(table["status"]) == {"ok"}
    single = run(load_scenario(two_sites, {key: values[1] for key, values in VARY.items()}))
    assert table["joint_cost"].iloc[-1] == single.summary["joint_cost"]
    pd.testing.assert_frame_equal(open_run("one/runs/000008").players, single.players)
    pd.testing.assert_frame_equal(open_sweep("one"), table)
    sweep(two_sites, VARY, "two", seeds=2, workers=2, report=False)

    def hide_the_data(done, *_):  # So the workers can only be using what they were sent.
        if done == 1:
            Path("meters.csv").rename("hidden.csv")

    with distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        sweep(two_sites, VARY, "dask", seeds=2, scheduler=address, progress=hide_the_data)
    assert len({Path(name, "sweep.csv").read_bytes() for name in ("one", "two", "dask")}) == 1


def test_a_failed_run_or_killed_worker_costs_only_that_run(two_sites):
    vary = {"sites.roof.battery.capacity_kwh": [2, 8, 5, -1, 3]}
    table = sweep(two_sites, vary, "out", workers=1, agent_classes=dying_site())
    assert table["status"].tolist() == ["ok", "failed", "failed", "failed", "ok"]
    for row, reason in ((1, "killed"), (2, "ZeroDivisionError: my own fault"), (3, "not -1")):
        assert reason in table["reason"][row]
        assert reason in Path("out/report.html").read_text()


def test_on_dask_a_killed_worker_costs_only_that_run(two_sites):
    distributed = pytest.importorskip("distributed")
    from dask import config

    # With one worker and no second tries, Dask itself gives up on the queued run as well.
    vary = {"sites.roof.battery.capacity_kwh": [8, 2]}
    with (
        config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
    ):
        options = {"scheduler": cluster.scheduler_address, "agent_classes": dying_site()}
        table = sweep(two_sites, vary, "out", report=False, **options)
    assert table["status"].tolist() == ["failed", "ok"] and "killed" in table["reason"][0]


def test_an_interrupted_sweep_continues_unless_it_has_changed(two_sites):
    def interrupt(done, *_):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(two_sites, VARY, "out", workers=1, progress=interrupt)
    assert open_sweep("out")["status"].tolist() == ["ok", "ok", "pending", "pending"]
    first = Path("out/runs/000001/summary.json").read_bytes()

    with pytest.raises(InputError, match="the varied values or the seeds changed"):
        sweep(two_sites, VARY, "out", seeds=2)
    with pytest.raises(InputError, match="the scenario or its data changed"):
        sweep(load_scenario(two_sites, {"grid.import_price": 0.4}), VARY, "out")
    meters = Path("meters.csv").read_text()
    Path("meters.csv").write_text(meters[:-1] + "7")
    with pytest.raises(InputError, match="the scenario or its data changed"):
        sweep(two_sites, VARY, "out")
    Path("meters.csv").write_text(meters)

    ranges = ["grid.export_price=0:0.2:0.2", "sites.roof.battery.capacity_kwh=2,8"]
    done = gridpact(
        "sweep", two_sites, "--out=out", "--workers=1", *(f"--vary={r}" for r in ranges)
    )
    assert done.exit_code == 0 and "4 runs: 4 ok" in done.stdout
    assert Path("out/runs/000001/summary.json").read_bytes() == first  # Its seconds would differ.


def test_workers_end_when_their_sweep_is_killed(two_sites):
    script = """
import os, signal
from gridpact.runs import sweep
def die(done, *_):
    if done:
        os.kill(os.getpid(), signal.SIGKILL)
sweep("two.toml", {}, "out", seeds=9, workers=1, progress=die)
"""
    # The workers share its output, so this returns only once they have all ended.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGKILL and open_run("out/runs/000001").converged


def test_a_sweep_with_an_unsettled_run_exits_with_3(two_sites):
    done = gridpact("sweep", two_sites, "--vary=bargaining.max_rounds=2", "--out=out")
    assert done.exit_code == 3 and "Run 1, not converged" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary=grid.export_prise=1,2"], "mean 'export_price'"),
        (["--vary=grid.export_price="], "no values"),
        (["--vary=grid.export_price=1:0:1"], "first:last:step"),
        (["--vary=grid.export_price=0:999", "--seeds=1000"], "at most 100,000"),
        (["--vary=seed=1,2", "--seeds=2"], "varied twice"),
        (["--set=sites.shop.load.file=gone.csv"], "gone.csv"),
        (["--workers=0"], "at least 1"),
        (["--scheduler=nonsense://127.0.0.1"], "no Dask scheduler"),
    ],
)
def test_a_bad_sweep_writes_nothing(two_sites, arguments, words):
    done = gridpact("sweep", two_sites, "--out=out", *arguments)
    assert done.exit_code == 2 and words in done.stderr
    assert not Path("out").exists()


def test_a_sweep_leaves_other_folders_alone(two_sites):
    run(two_sites, "out", report=False)
    with pytest.raises(InputError, match="a run's results"):
        sweep(two_sites, VARY, "out")
    assert open_run("out").converged


def test_the_report_uses_words_and_leaves_out_flat_plots(two_sites):
    vary = {"grid.export_price": [0.0, 0.1], "sites.roof.bargaining_power": [1, 2]}
    sweep(load_scenario(two_sites, {"currency": "EUR"}), vary, "out", workers=1)
    page = Path("out/report.html").read_text("utf-8")
    by_price, by_power = page.split("<h2>")[1:3]
    assert "What the export price changes" in by_price and "<img" in by_price
    assert "bargaining power of roof" in by_power and "<img" not in by_power
    assert "Export price, EUR per kWh" in page and "Energy shared, kWh" in page
    assert not re.search("export_price|money_saving|transfer_kwh", page)


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("sites.no.4.battery.capacity_kwh", "Battery capacity of no.4, kWh"),
        ("sharing.charge", "Sharing charge, per kWh"),
        ("grid.peak_charge.price", "Peak charge price, per kW"),
        ("assets.barn.pv.capital_cost", "PV capital cost of barn, per kW"),
        ("time.days", "Days"),
    ],
)
def test_a_key_in_words(key, label):
    assert words.varied(key).label == label


def test_every_key_figure_has_words():
    assert {name for one in STUDIES for name in study_named(one).key_figures} <= set(words.FIGURES)


@pytest.mark.parametrize("capital_cost", [0, 100, 1e5])
def test_only_an_asset_without_a_price_is_said_to_look_free(two_sites, capital_cost):
    battery = {"capacity_kwh": 1, "duration_hours": 2, "capital_cost": capital_cost}
    scenario = load_scenario(two_sites, {"assets": [{"name": "shed", "battery": battery}]})
    sweep(scenario, {"assets.shed.battery.capacity_kwh": [1, 2]}, "out", workers=1)
    assert ("looks free" in Path("out/report.html").read_text("utf-8")) == (not capital_cost)
