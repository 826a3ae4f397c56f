import json
import subprocess
import sys
from pathlib import Path

import pytest

from gridpact.runs import load_scenario, open_run
from gridpact.runs.cases import case_names
from support.command_line import gridpact


def test_a_run_shows_the_answer_and_writes_the_folder(two_sites):
    done = gridpact("run", two_sites, "--set", "sites.shop.bargaining_power=3")
    assert done.exit_code == 0
    result = open_run("results/two")
    assert f"save {result.summary['saving']:.2f}" in done.stdout and "shop" in done.stdout
    assert result.players["gain"][1] == pytest.approx(3 * result.players["gain"][0])
    assert {path.name for path in result.folder.iterdir()} >= {
        "summary.json", "scenario.toml", "players.csv", "rounds.csv", "transfers.csv",
        "hours.parquet", "messages.parquet", "report.html",
    }  # fmt: skip


def test_stopping_after_two_rounds_is_reported_everywhere(two_sites):
    done = gridpact("run", two_sites, "--out", "out", "--set", "bargaining.max_rounds=2")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (done.exit_code, summary["converged"], summary["rounds"]) == (3, False, 2)
    assert "NOT CONVERGED" in done.stdout
    assert "Not converged" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("import_price", "import_prise", ["grid", "'import_prise'", "mean 'import_price'"]),
        ("capacity_kwh = 6", "capacity = 6", ["sites.roof.battery", "mean 'capacity_kwh'"]),
        ("capacity_kwh = 6", "capacity_kwh = -6", ["sites.roof.battery.capacity_kwh", "-6"]),
        ("= 0.85", "= 1e-300", ["sites.shop.battery.charge_efficiency", "0.01"]),
        ("[grid]", "[grid]\nlost_load_price = 1e300", ["grid", "lost_load_price is too large"]),
        ("load = 0.5", f"load = {[1e300] * 24}", ["sites.roof.load", "too large"]),
        ("[grid]", "[finance]\ndiscount_rate = 12\n[grid]", ["finance.discount_rate", "not 12"]),
        ("= 0.85", "= 85", ["sites.shop.battery.charge_efficiency", "equal to 1, not 85"]),
        ("power_kw = 3", "power_kw = true", ["power_kw", "must be a number, not true"]),
        ("power_kw = 3", "power_kw = nan", ["power_kw", "finite"]),
        (", power_kw = 3", "", ["sites.roof.battery", "needs power_kw"]),
        ("power_kw = 3", "power_kw = 3, min_soc = 0.5, initial_soc = 0.1", ["initial_soc"]),
        ('name = "shop"', 'name = "roof"', ["'roof' is used 2 times"]),
        ('name = "shop"', 'name = "grid"', ["'grid' is reserved"]),
        ('name = "shop"', "", ["sites.2", "needs a name"]),
        (
            '"meters.csv", column = "shop"',
            '"gone.csv", column = "shop"',
            ["sites.shop.load", "gone.csv"],
        ),
        ('column = "shop"', 'column = "shopp"', ["sites.shop.load", "mean 'shop'"]),
        ('column = "shop"', 'column = "shop", scale = -1', ["sites.shop.load", "2019-06-01 01:00"]),
        ('column = "shop"', 'colum = "shop"', ["sites.shop.load", "mean 'column'"]),
        ("load = 0.5", "load = [1, 2]", ["sites.roof.load", "has 2 numbers"]),
        ("load = 0.5", "load = -1", ["sites.roof.load", "at least 0"]),
        ("load = 0.5", "load = 0,5", ["line 12", "with a point"]),
        (
            '{ file = "meters.csv", column = "roof", unit = "kWh" }',
            "{ capacity_kw = 4 }",
            ["[weather]"],
        ),
        ("Brussels", "Brussel", ["time.zone", "mean 'Europe/Brussels'"]),
        ("[time]", "[time]\nstart = 2019", ["time.start", "must be a date"]),
        ("[grid]", '[grid]\nmode = "import only"', ["grid.mode", "mean 'import-only'"]),
        ('"bargaining"', '"bargain"', ["study", "mean 'bargaining'"]),
        ("[time]", "format = 99\n[time]", ["format is 99"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(two_sites, old, new, words):
    two_sites.write_text(two_sites.read_text().replace(old, new))
    done = gridpact("run", "two.toml")
    assert done.exit_code == 2 and not done.stdout
    assert len(done.stderr.splitlines()) == 1
    assert all(word in done.stderr for word in ["two.toml", *words]), done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["meters.csv", "two.toml"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["six-site"], "mean 'six-sites'"),
        (["tow.toml"], "mean 'two.toml'"),
        (["meters.csv"], "not valid TOML"),
        (["two.toml", "--set", "sites.shoop.load=1"], "mean 'shop'"),
        (["two.toml", "--set", "grid.import_price.low=1"], "single value"),
        (["two.toml", "--set", "seed"], "no value"),
        (["two.toml", "--trace", "ful"], "mean 'full'"),
        (["two.toml", "--out", "meters.csv"], "is a file"),
        (["two.toml", "--out", "meters.csv/inside"], "cannot be written"),
        (["two.toml", "--out", "."], "working folder"),
    ],
)
def test_bad_arguments_get_one_message(two_sites, arguments, words):
    done = gridpact("run", *arguments)
    assert done.exit_code == 2 and words in done.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("case", case_names())
def test_new_writes_a_case_once(tmp_path, case):
    assert gridpact("new", case, tmp_path).exit_code == 0
    written = tmp_path / "scenario.toml"
    assert load_scenario(written).study == load_scenario(case).study
    assert written.read_text().startswith("# ")
    written.write_text("my edits")
    assert gridpact("new", case, tmp_path).exit_code == 2
    assert written.read_text() == "my edits"


def test_help_loads_no_scientific_library():
    code = "import sys, gridpact.runs.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_samples_never_replace_a_file(tmp_path):
    (tmp_path / "flats.csv").write_text("mine")
    done = gridpact("samples", tmp_path)
    assert done.exit_code == 2 and "flats.csv" in done.output
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("flats.csv", "mine")]
