"""The same data gives the same study, whatever its step, unit, zone or stamps."""

import numpy as np
import pandas as pd
import pytest

from gridpact.runs import run

ZONE = "Europe/Brussels"
HOURS = 73  # three days, of which the second has the autumn clock change
SCENARIO = """
study = "bargaining"
time = {{ zone = "{zone}" }}

[grid]
import_price = {{ file = "data.csv", column = "price", unit = "per MWh", {clock} }}
export_price = 0.05

[[sites]]
name = "école"
load = {{ file = "data.csv", column = "school", unit = "{unit}", {clock} }}
battery = {{ capacity_kwh = {capacity}, power_kw = 3 }}

[[sites]]
name = "farm"
load = {{ file = "data.csv", column = "farm", unit = "{unit}", {clock} }}
pv = {{ file = "data.csv", column = "pv", unit = "{unit}", {clock} }}
"""
DATA = pd.DataFrame(
    np.random.default_rng(0).integers([1, 1, 0, 100], [6, 4, 9, 400], (HOURS, 4)),
    columns=["school", "farm", "pv", "price"],
    dtype=float,
)


def study(folder, minutes=60, unit="kW", zone=ZONE, stamps="start", capacity=8):
    per_hour = 60 // minutes
    frame = DATA.loc[DATA.index.repeat(per_hour)].copy()
    powers = ["school", "farm", "pv"]
    # Uneven within each hour, so that taking one row for the hour would show.
    shape = np.tile([0.5, 1.5], len(frame) // 2) if per_hour > 1 else 1
    factor = {"kW": 1, "W": 1000, "kWh": 1 / per_hour}[unit]
    frame[powers] = frame[powers].mul(shape * factor, axis=0)
    edges = pd.date_range("2024-10-26", periods=len(frame) + 1, freq=f"{minutes}min", tz=ZONE)
    times = edges[:-1] if stamps == "start" else edges[1:]
    frame.set_index(times.tz_convert(zone).tz_localize(None)).to_csv(folder / "data.csv")
    clock = f'zone = "{zone}", stamps = "{stamps}"'
    text = SCENARIO.format(zone=ZONE, clock=clock, unit=unit, capacity=capacity)
    (folder / "scenario.toml").write_text(text, encoding="utf-16", newline="\r\n")
    return run(folder / "scenario.toml")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return study(tmp_path_factory.mktemp("reference"))


def test_the_reference_costs_what_its_numbers_say(tmp_path):
    def bill(net):
        return (net.clip(lower=0) * DATA.price / 1000 + net.clip(upper=0) * 0.05).sum()

    summary = study(tmp_path, capacity=0).summary
    assert summary["hours"] == HOURS
    assert summary["alone_cost"] == pytest.approx(bill(DATA.school) + bill(DATA.farm - DATA.pv))
    assert summary["joint_cost"] == pytest.approx(bill(DATA.school + DATA.farm - DATA.pv))


@pytest.mark.parametrize(
    "spelling",
    [
        {"minutes": 15},
        {"unit": "kWh"},
        {"minutes": 15, "unit": "kWh"},
        {"zone": "America/New_York"},
        {"minutes": 30, "unit": "W", "zone": "Asia/Kolkata"},
        {"minutes": 15, "unit": "kWh", "stamps": "end"},
    ],
    ids=str,
)
def test_the_result_is_the_same(tmp_path, reference, spelling):
    result = study(tmp_path, **spelling)
    assert result.converged
    pd.testing.assert_frame_equal(result.players, reference.players, rtol=1e-9)
    pd.testing.assert_frame_equal(result.hours, reference.hours, rtol=1e-9, atol=1e-9)
