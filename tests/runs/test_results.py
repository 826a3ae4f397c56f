import base64
import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.results import result as result_module


def in_memory(names=("a", "b"), zone="Europe/Brussels"):
    times = pd.date_range("2020-10-24", periods=4 * 49, freq="15min", tz="Europe/Brussels")
    rng = np.random.default_rng(0)
    if zone is None:
        times = pd.RangeIndex(49)
    loads = pd.DataFrame(rng.random((len(times), len(names))), times, list(names))
    return {
        "study": "bargaining",
        "time": {"zone": zone or "UTC"},
        "grid": {"import_price": pd.Series(0.3 + rng.random(len(times)), times)},
        "sites": [
            {"each_column": True, "load": loads, "pv": loads.iloc[::-1].set_axis(times)},
            {"name": "store", "load": 0, "battery": {"capacity_kwh": 3, "power_kw": 1}},
        ],
    }


def test_a_saved_result_opens_whole(two_sites):
    result = run(two_sites, "out", report=False)
    Path("meters.csv").unlink()
    opened = open_run("out")
    assert opened.summary == result.summary
    assert list(result.summary["input_checksums"]) == [str(two_sites.with_name("meters.csv"))]
    for file, table in result.tables.items():
        pd.testing.assert_frame_equal(opened.tables[file], table, check_exact=True)


def test_the_hours_balance_and_add_up_to_the_summary(two_sites):
    result = run(load_scenario(two_sites, {"grid.limit_kw": 0.4}))
    hours = result.hours
    supply = hours.eval("pv_kw + discharge_kw + import_kw + bought_kw + unserved_kw")
    assert supply.to_numpy() == pytest.approx(
        hours.eval("load_kw + charge_kw + export_kw + sold_kw")
    )
    assert not (hours["charge_kw"] * hours["discharge_kw"]).any()
    roof = hours[hours["agent"] == "roof"]
    stored = (0.95 * roof["charge_kw"] - roof["discharge_kw"] / 0.95).cumsum()
    assert roof["stored_kwh"].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-9)
    cost = hours.eval("0.3 * import_kw - 0.1 * export_kw + 5 * unserved_kw").sum()
    assert result.summary["unserved_kwh"] > 0 and result.summary["joint_cost"] == pytest.approx(
        cost
    )
    assert result.transfers["energy_kwh"].sum() == pytest.approx(hours["bought_kw"].sum())
    assert hours["time"].iloc[0] == pd.Timestamp("2019-05-31 22:00", tz="UTC")


@pytest.mark.parametrize("origin", ["file", "pandas", "pandas without times"])
def test_the_saved_scenario_gives_the_same_numbers(two_sites, origin):
    scenarios = {
        "file": two_sites,
        "pandas": in_memory(),
        "pandas without times": in_memory(zone=None),
    }
    first = run(scenarios[origin], "out", report=False)
    for _ in range(2):  # Replacing the folder must not lose the inputs kept in it.
        again = run("out/scenario.toml", "out", report=False)
        pd.testing.assert_frame_equal(again.players, first.players, check_exact=True)


def test_one_member_of_a_file_can_be_changed():
    result = run(load_scenario(in_memory(), {"sites.b.bargaining_power": 2}))
    assert result.players["bargaining_power"].tolist() == [1, 2, 1]
    with pytest.raises(InputError, match="nobody is named 'c'"):
        run(load_scenario(in_memory(), {"sites.c.bargaining_power": 2}))


def test_only_a_folder_of_results_is_replaced(two_sites):
    run(two_sites, "out")
    run(two_sites, "out", report=False)
    assert not Path("out/report.html").exists()
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        run(two_sites, "out")
    Path("other").mkdir()
    Path("other/summary.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="left as it is"):
        run(two_sites, "other")
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_earlier_results(two_sites, monkeypatch):
    earlier = run(two_sites, "out", report=False)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(result_module, "write_scenarios", full_disk)
    with pytest.raises(InputError, match="No space"):
        run(load_scenario(two_sites, {"grid.import_price": 1}), "out")
    assert open_run("out").summary == earlier.summary
    assert sorted(path.name for path in Path().iterdir()) == ["meters.csv", "out", "two.toml"]


def test_names_stay_text(tmp_path):
    names = ["=1+1", "<b>bold</b>", "../up", "$x^$", "007", "NA", "'t Hof", "学校", "Café, Süd"]
    result = run(in_memory(names), tmp_path / "out")
    assert open_run(result.folder).players["name"].tolist() == [*names, "store"]
    for file in result.folder.glob("*.csv"):
        cells = [cell for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)
    page = (result.folder / "report.html").read_text("utf-8")
    assert "<b>bold" not in page and "&lt;b&gt;bold" in page
    assert not re.findall(r'(?:src|href)="(?!data:)', page)
    picture = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert "学校" in picture and "$x^$" in picture
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(two_sites, encoding):
    text = two_sites.read_text().replace('name = "shop"', 'name = "café"')
    Path("windows.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    result = run("windows.toml")
    assert result.players["name"].tolist() == ["roof", "café"]
    assert result.summary["joint_cost"] == run(two_sites).summary["joint_cost"]


def test_six_sites_has_the_loads_of_the_thesis_under_real_sun():
    result = run("six-sites")
    assert result.converged
    demand_kwh = [49_859, 66_028.5, 90_082, 37_631.5, 68_036, 45_004.5]
    assert result.players["load_kwh"].tolist() == pytest.approx(demand_kwh)
    school = result.hours[result.hours["agent"] == "school"]
    by_hour = school.groupby(school["time"].dt.tz_convert("Etc/GMT+5").dt.hour)["pv_kw"].sum()
    assert by_hour.idxmax() == 12 and by_hour[:5].sum() == 0
    assert 1400 < by_hour.sum() / 20 < 1750  # kWh per kW in North Carolina.
