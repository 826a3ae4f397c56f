"""Full disks, runs that meet, a solver that gives up, and data that have changed."""

import errno
from pathlib import Path

import mesa
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from scipy import optimize

from gridpact.environment.errors import InputError
from gridpact.runs import ScenarioModel, load_scenario, run, sweep
from gridpact.runs.results.locks import sole_writer
from gridpact.solvers.compiled import kernel
from gridpact.solvers.cooperative.nucleolus import nucleolus


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_second_run_into_a_folder_is_refused_until_the_first_ends(tmp_path):
    scenario = load_scenario("village", {"time.days": 1})
    with (
        sole_writer(tmp_path / "out", "run"),
        pytest.raises(InputError, match="another run is writing"),
    ):
        run(scenario, tmp_path / "out")
    with sole_writer(tmp_path / "out", "run"):
        assert (tmp_path / "out.unfinished").is_dir()
    assert not list(tmp_path.iterdir())


def test_a_kernel_runs_when_its_cache_cannot_be_saved(monkeypatch):
    attempts = []
    monkeypatch.setattr(IndexDataCacheFile, "save", lambda *_: no_space(attempts.append(1)))

    @kernel
    def doubled(number):
        return 2 * number

    assert doubled(4) == 8 and attempts


def test_a_full_disk_at_a_sweep_s_report_is_named(two_sites, monkeypatch):
    write = Path.write_text
    monkeypatch.setattr(
        Path,
        "write_text",
        lambda path, *a, **k: no_space() if "report" in path.name else write(path, *a, **k),
    )
    with pytest.raises(InputError, match=r"report\.html cannot be written: No space"):
        sweep(two_sites, {"grid.export_price": [0.1]}, "out", workers=1)


@pytest.mark.filterwarnings("ignore:.*iterations:DeprecationWarning")
def test_the_iterations_of_a_batch_draw_anew(two_sites):
    changes = {"sites.shop.load_noise": 0.3}
    parameters = {"source": str(two_sites), **changes}
    rows = mesa.batch_run(
        ScenarioModel, parameters, iterations=2, max_steps=5000, display_progress=False
    )
    seeded = [run(load_scenario(two_sites, changes | {"seed": seed})) for seed in (0, 1)]
    assert [row["saving"] for row in rows] == [one.summary["saving"] for one in seeded]
    assert rows[0]["saving"] != rows[1]["saving"]


def test_the_nucleolus_does_not_use_an_unfinished_programme(monkeypatch):
    failed = optimize.OptimizeResult(success=False, message="limit reached", x=np.zeros(3))
    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: failed)
    with pytest.raises(ArithmeticError, match="limit reached"):
        nucleolus(np.array([0.0, 1, 1, 3]))


def test_python_keeps_results_whose_data_have_changed(two_sites):
    run(two_sites, "out", report=False)
    Path("meters.csv").write_text(Path("meters.csv").read_text().replace("13:00,6", "13:00,9"))
    with pytest.raises(InputError, match=r"meters\.csv changed"):
        run("out", "out")
