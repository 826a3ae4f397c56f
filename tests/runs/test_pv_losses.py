"""PV from the weather loses a part of its output before the meter, in every study."""

from pathlib import Path

import pandas as pd
import pvlib
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, run
from gridpact.runs.scenario.inputs import Inputs

SUNNY_DAY = {
    "time": {"zone": "UTC", "start": "2023-06-01", "days": 1},
    "weather": {"irradiance": [0] * 10 + [1000] * 4 + [0] * 10},
}
GRID = {"grid": {"import_price": 0.3}}


def pvwatts_kwh(file, tilt, azimuth):
    """A year of 1 kW through pvlib's PVWatts chain, with its default losses and inverter."""
    weather, place = pvlib.iotools.read_tmy3(
        Path(pvlib.__file__).parent / "data" / file, coerce_year=2019, map_variables=True
    )
    weather.index -= pd.Timedelta(minutes=30)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1},
        racking_model="open_rack",
        module_type="glass_polymer",
    )
    location = pvlib.location.Location(place["latitude"], place["longitude"])
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, location)
    return chain.run_model(
        weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    ).results.ac.sum()


def yearly_kwh(file, **panels):
    document = GRID | {
        "study": "bargaining",
        "time": {"zone": "UTC", "start": "2019-01-01", "days": 365},
        "weather": {"file": f"pvlib:{file}"},
        "sites": [{"name": "a", "load": 0, "pv": {"capacity_kw": 1} | panels}],
    }
    inputs = Inputs(load_scenario(document))
    return inputs.output_per_kw(inputs.scenario.sites[0].pv, "pv").sum()


@pytest.mark.parametrize("file", ["723170TYA.CSV", "703165TY.csv"])
@pytest.mark.parametrize(
    ("tilt", "azimuth", "within"), [(30, 180, 0.01), (30, 90, 0.08), (0, 180, 0.09)]
)
def test_a_years_output_is_near_that_of_pvwatts(file, tilt, azimuth, within):
    """PVWatts counts the inverter and reflection on top, but has a brighter sky near the sun."""
    ours = yearly_kwh(file, tilt=tilt, azimuth=azimuth)
    assert ours == pytest.approx(pvwatts_kwh(file, tilt, azimuth), rel=within)


@pytest.mark.parametrize(
    ("given", "kept"), [({}, 0.86), ({"losses": 0}, 1), ({"losses": 0.5}, 0.5)]
)
def test_given_and_chosen_sizes_have_the_losses(given, kept):
    chosen = {"capacity_kw": {"max": 9}, "capital_cost": 1000} | given
    sites = [{"name": "a", "load": 2, "pv": {"capacity_kw": 1} | given}]
    result = run(SUNNY_DAY | GRID | {"study": "bargaining", "sites": sites})
    assert result.summary["import_kwh"] == pytest.approx(48 - 4 * kept)
    result = run(SUNNY_DAY | GRID | {"study": "bargaining", "sites": [sites[0] | {"pv": chosen}]})
    assert result.sizes["together"].item() == pytest.approx(2 / kept, rel=1e-3)
    assert result.built.sites[0].pv.losses == pytest.approx(1 - kept)


@pytest.mark.parametrize(
    ("case", "panels_of", "kept"),
    [
        ("six-sites", lambda one: [site.pv for site in one.sites], 1),
        ("six-sites-islanded", lambda one: [site.pv for site in one.sites], 1),
        ("six-homes", lambda one: [one.operator.pv], 1),
        ("two-microgrids", lambda one: [one.units[1]], 1),
        ("village", lambda one: [one.operator.pv, one.units[1], one.sites[0].pv], 0.86),
        ("what-to-build", lambda one: [one.assets[0].pv], 0.86),
        ("rooftop-forecast", lambda one: [one.forecast.series], 0.86),
    ],
)
def test_only_the_papers_cases_are_without_losses(case, panels_of, kept):
    inputs = Inputs(load_scenario(case, {"time.days": 2}))
    for panels in panels_of(inputs.scenario):
        lossless = inputs.output_per_kw(panels.model_copy(update={"losses": 0.0}), "pv").sum()
        assert inputs.output_per_kw(panels, "pv").sum() == pytest.approx(kept * lossless)


def test_a_percentage_is_refused():
    with pytest.raises(InputError, match=r"pv\.losses: must be less than 1, not 14"):
        load_scenario("six-sites", {"sites.school.pv.losses": 14})


def test_a_replay_without_errors_has_the_same_losses():
    errors = {"irradiance_error": 0, "temperature_error": 0, "load_error": 0, "samples": 2}
    sites = [{"name": "a", "load": 0, "pv": {"capacity_kw": 1}}, {"name": "b", "load": 2}]
    more = {"study": "bargaining", "sites": sites, "bargaining": {"uncertainty": errors}}
    result = run(load_scenario(SUNNY_DAY | GRID | more, {"weather.temperature": 20}))
    assert result.uncertainty["mean_gain"].tolist() == pytest.approx(
        result.players["gain"].tolist()
    )
