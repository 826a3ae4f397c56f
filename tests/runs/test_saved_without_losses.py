"""Folders from before PV had losses keep their meaning, and no sweep mixes the two models."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, open_sweep, run, sweep
from gridpact.runs.scenario.fingerprints import file_checksum, fingerprint

VARY = {"grid.export_price": [0.0]}


def scenario(**site):
    return {
        "study": "bargaining",
        "time": {"zone": "UTC", "start": "2023-06-01", "days": 1},
        "weather": {"irradiance": [0] * 10 + [1000] * 4 + [0] * 10},
        "grid": {"import_price": 0.3},
        "sites": [{"name": "a", "load": 2} | site],
    }


def make_earlier(folder):
    """Rewrites a folder as release 0.2 would have written it."""
    for file in Path(folder).rglob("*.toml"):
        file.write_text(file.read_text().replace("losses = 0.0\n", ""))
    for file in Path(folder).rglob("*.json"):
        file.write_text(re.sub(r'"gridpact": ".*"', '"gridpact": "0.2.0"', file.read_text()))


@pytest.mark.parametrize("by_column", [False, True])
def test_an_earlier_result_is_opened_and_played_again_without_losses(tmp_path, by_column):
    site = {"pv": {"capacity_kw": 1, "losses": 0.0}}
    if by_column:
        load = pd.DataFrame({"a": 2.0}, pd.date_range("2023-06-01", periods=24, freq="h"))
        site = {"name": None, "each_column": True, "load": load, "per_column": {"a": site}}
    out = run(scenario(**site), tmp_path / "out", report=False).folder
    assert not run(out).summary["notes"]
    make_earlier(out)
    for again in (run(out), run(open_run(out).scenario)):
        assert again.summary["import_kwh"] == pytest.approx(44)
        assert "saved before PV from the weather had losses" in again.summary["notes"][0]
    today = run(load_scenario(out, {"sites.a.pv.losses": 0.14}))
    assert today.summary["import_kwh"] == pytest.approx(48 - 4 * 0.86)


def test_an_earlier_sweep_continues_only_without_losses(tmp_path):
    out, lossless = tmp_path / "out", scenario(pv={"capacity_kw": 1, "losses": 0})
    sweep(lossless, VARY, out, workers=1, report=False)
    make_earlier(out)
    with pytest.raises(InputError, match=r"0\.2\.0, in which PV from the weather had no losses"):
        sweep(scenario(pv={"capacity_kw": 1}), VARY, out)
    for same in (lossless, out):
        assert sweep(same, VARY, out, report=False)["import_kwh"].tolist() == [44]
    assert open_sweep(out)["status"].tolist() == ["ok"]


def test_an_earlier_sweep_with_hot_water_is_not_continued(tmp_path):
    manifest = {"format": 1, "gridpact": "0.2.0", "identity": {}}
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    pump = {"heat": {"kw_per_degree": 0}, "power_kw": 4}
    document = scenario(heat_pump=pump) | {"weather": {"temperature": 10}}
    with pytest.raises(InputError, match="hot water had the radiators' COP"):
        sweep(document, {"sites.a.heat_pump.heat.hot_water": [0, 1]}, tmp_path)


def test_panels_without_losses_keep_the_fingerprint_of_earlier_releases():
    def of(**more):
        return fingerprint(load_scenario(scenario(pv={"capacity_kw": 1} | more)), file_checksum)

    assert of(losses=0).startswith("a20b45e5a96b53bf") and of() != of(losses=0)
