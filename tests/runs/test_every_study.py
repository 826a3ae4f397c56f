"""What holds for the results of every built-in case."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, open_sweep, run
from gridpact.runs.cases import case_names
from gridpact.runs.catalogue import study_named
from gridpact.runs.sweeps.folder import figures_of

SAVED = Path(__file__).with_name("saved")
SHORTER = {
    "six-sites": {
        "time.days": 3,
        "bargaining.compare": ["shapley", "searches"],
        "bargaining.search_trials": 1,
        "bargaining.uncertainty": {},
    },
    "six-sites-islanded": {"time.days": 2},
    "street": {"time.days": 2},
    "what-to-build": {"time.start": "2019-05-01", "time.days": 2},
    "six-homes": {"time.days": 1, "pricing.restarts": 0},
    "two-microgrids": {"time.days": 10, "sizing.starts": 1},
    "rooftop-forecast": {"time.days": 40, "forecast.test_from": None, "forecast.effort": "light"},
    "village": {"time.days": 1, "operation.history_days": 8, "operation.compare": ["perfect"]},
}
NOT_RUN = {
    "six-sites": ["device_day", "size_curve"],
    "street": ["splits", "searches", "uncertainty", "size_curve"],
    "what-to-build": ["splits", "searches", "uncertainty", "device_day"],
}


@pytest.mark.parametrize("case", case_names())
def test_a_saved_case_opens_whole_draws_and_can_be_swept(case, tmp_path):
    result = run(load_scenario(case, SHORTER[case]), tmp_path / "out", report=False)
    opened = open_run(result.folder)
    assert opened.summary == result.summary
    for file, table in result.tables.items():
        pd.testing.assert_frame_equal(opened.tables[file], table, check_exact=True, obj=file)
    assert set(study_named(opened.scenario.played_as).key_figures) <= set(
        figures_of(opened.summary)
    )
    assert opened.answer.sentence in repr(result) and "<table" in opened._repr_html_()
    names = [name for name in opened.plot_names if name not in NOT_RUN.get(case, ())]
    for name in names if case != "six-sites-islanded" else ():
        ax = Figure().subplots()
        assert opened.plot(name, ax) is ax and ax.has_data(), name


def test_a_plot_of_something_that_was_not_run_says_so():
    result = run(load_scenario("rooftop-forecast", {"forecast.models": ["persistence"]}))
    with pytest.raises(InputError, match="has no searches"):
        result.plot("convergence", Figure().subplots())


def test_results_saved_in_format_1_still_open_and_repeat():
    saved = open_run(SAVED / "format-1-run")
    assert saved.players["cost"].tolist() == pytest.approx([-4.8, 4.8])
    assert len(saved.hours) == 48 and len(saved.agent_history("shop")) == 10
    assert run(saved.scenario).players["cost"].tolist() == pytest.approx(saved.players["cost"])
    assert open_sweep(SAVED / "format-1-sweep")["saving"].tolist() == pytest.approx([7.2, 4.8])
    assert open_run(SAVED / "format-1-sweep/runs/000002").summary["saving"] == pytest.approx(4.8)
