"""A year's kWh that is given as a load in kW gets a note, with a cure that works."""

import pytest

from gridpact.runs import run

DAY = {"time": {"zone": "UTC", "start": "2023-06-01", "days": 1}, "grid": {"import_price": 0.3}}
NOON = [0] * 10 + [1] * 4 + [0] * 10


def notes_of(*sites, **more):
    named = [{"name": name} | site for name, site in zip("abc", sites, strict=False)]
    result = run(DAY | {"study": "bargaining", "sites": named} | more, trace="off")
    return [note for note in result.summary["notes"] if "yearly figure" in note]


def test_the_note_gives_a_load_that_adds_up_to_the_figure():
    (note,) = notes_of({"load": 2}, {"load": 4380})
    assert note == (
        "sites.b.load: 4,380 kW in every hour, 2,190 times the other members' load, looks like a "
        "yearly figure. If it is kWh a year, divide it by 8,760 and write 0.5."
    )


@pytest.mark.parametrize(
    ("sites", "count"),
    [
        ([{"load": [2] * 24}, {"load": 2800}, {"offtake": 4100}], 2),
        ([{"load": 2800, "pv": NOON}, {"load": 4100}], 2),
        ([{"load": 0, "pv": {"output_per_kw": NOON, "capacity_kw": 9}}, {"load": 4100}], 1),
        ([{"load": 2800, "pv": {"output_per_kw": NOON, "capacity_kw": 900}}, {"load": 4100}], 0),
        ([{"load": 2800}, {"load": [900] * 24}], 0),
        ([{"load": 0.2}, {"load": 400}], 0),
    ],
)
def test_only_loads_out_of_scale_get_it(sites, count):
    assert len(notes_of(*sites)) == count


def test_users_get_it_too():
    users = [{"name": "a", "load": 1, "shiftable_share": 0.2}, {"name": "b", "load": 3500}]
    result = run(
        DAY | {"study": "pricing", "tariff": {"base": 0.3, "slope": 0.001}, "users": users}
    )
    assert any(note.startswith("users.b.load: 3,500 kW") for note in result.summary["notes"])
