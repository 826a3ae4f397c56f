import csv
import json

import pytest

from gridpact.environment.errors import InputError
from gridpact.runs.cli.inspect import show_file
from support.public_data import DATA, SHARED

DOWNLOADS = DATA / "downloads"
needs_downloads = pytest.mark.skipif(not DOWNLOADS.is_dir(), reason="the public files are absent")


def expected_rows():
    lists = (folder / "expected.csv" for folder in (DOWNLOADS, SHARED / "faults" / "files"))
    return [
        row | {"path": path.parent / row["file"]}
        for path in lists
        if path.exists()
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    ]


@pytest.fixture
def inspect(capsys):
    def inspect(path, as_json=True, **options):
        show_file(
            path, as_json=as_json, **dict.fromkeys(["column", "unit", "zone", "stamps"]) | options
        )
        output = capsys.readouterr().out
        return json.loads(output) if as_json else output

    return inspect


@pytest.fixture
def meter(tmp_path):
    path = tmp_path / "meter.csv"
    times = ["10:00", "10:30", "11:00", "11:30", "16:00", "16:30"]
    rows = [f"20.01.2024 {time};{row + 1},5;0" for row, time in enumerate(times)]
    path.write_text("\n".join(["Zeit;Bezug [kWh];[red]PV[/red]\x1b[2J", *rows]))
    return path


def test_json_shows_the_series_as_a_run_sees_it(inspect, meter):
    facts = inspect(meter, column="bezug", zone="Europe/Berlin")
    assert (facts["hours"], facts["start"], facts["unit"]) == (7, "2024-01-20T09:00:00Z", "kW")
    assert (facts["total"], facts["mean"]) == (24, 8)
    assert facts["gaps"] == [{"start": "2024-01-20T11:00:00Z", "hours": 4}]
    assert facts["notes"] == []


def test_text_shows_what_was_understood(inspect, meter):
    text = inspect(meter, as_json=False, column="bezug")
    for part in (
        "semicolon",
        "30 minutes",
        "kW, from kWh",
        "total 24.000 kWh",
        "4 hours",
        "--zone",
    ):
        assert part in text


def test_without_a_column_each_is_listed_as_plain_text(inspect, meter):
    text = inspect(meter, as_json=False)
    assert "Bezug [kWh]: total 24.000 kWh" in text
    assert "[red]PV[/red]" in text
    assert "\x1b" not in text
    with pytest.raises(InputError, match="Set column"):
        inspect(meter)


def test_a_file_on_the_half_hour_keeps_its_own_hours(inspect, tmp_path):
    path = tmp_path / "india.csv"
    path.write_text("time,kW\n2024-01-20T00:00+05:30,1\n2024-01-20T01:00+05:30,2\n")
    facts = inspect(path)
    assert (facts["hours"], facts["start"], facts["total"]) == (2, "2024-01-19T18:30:00Z", 3)


@pytest.mark.parametrize(
    ("option", "cure"), [({"stamps": "middle"}, "'start' or 'end'"), ({"zone": "Paris"}, "Europe/")]
)
def test_bad_options(inspect, meter, option, cure):
    with pytest.raises(InputError, match=cure):
        inspect(meter, **option)


@needs_downloads
@pytest.mark.parametrize("row", expected_rows(), ids=lambda row: f"{row['file']} {row['column']}")
def test_real_downloads(inspect, row):
    options = {key: row.get(key) or None for key in ("column", "zone", "unit")}
    if not row["hours"]:
        with pytest.raises(InputError, match=r"24 hours apart|NEM13|two tables"):
            inspect(row["path"], **options)
        return
    facts = inspect(row["path"], **options)
    assert facts["hours"] == int(row["hours"])
    assert facts["start"] == row["start"].replace("Z", ":00Z")
    last_digit = 10.0 ** -len(row["value"].partition(".")[2])
    assert facts[row["figure"]] == pytest.approx(float(row["value"]), abs=last_digit / 2, rel=0)


@needs_downloads
def test_a_real_column_without_heading_or_times(inspect):
    path = DOWNLOADS / "single_column_8760_load.csv"
    assert inspect(path)["total"] is None
    facts = inspect(path, unit="kWh")
    assert (facts["hours"], facts["start"], round(facts["total"], 3)) == (8760, None, 8841.944)


@needs_downloads
@pytest.mark.parametrize("zone", [None, "Europe/Brussels"])
def test_a_real_file_that_repeats_the_wrong_hour(inspect, zone):
    with pytest.raises(InputError, match=r"line 122: 2024-10-27 00:00 comes twice.* line 98"):
        inspect(DOWNLOADS / "elexys_belpex_202410.csv", unit="per MWh", zone=zone)
