"""What differs on Windows, and between versions of Mesa."""

import inspect
import multiprocessing
import sys
from importlib.metadata import version
from unittest.mock import Mock

import mesa
import pytest

from gridpact.environment.errors import InputError
from gridpact.negotiation.core import processes
from gridpact.runs import ScenarioModel, load_scenario, run
from gridpact.runs.reporting.shell import shell_command
from support.command_line import gridpact


def test_the_version_is_shown():
    done = gridpact("--version")
    assert done.exit_code == 0 and done.stdout == f"gridpact {version('gridpact')}\n"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\mine\scenario.toml", r"C:\mine\scenario.toml"),
        (r"my town\scenario.toml", r'"my town\scenario.toml"'),
        ("R&D\\", r'"R&D\\"'),
        ('grid.mode="islanded"', r'"grid.mode=\"islanded\""'),
    ],
)
def test_commands_are_quoted_for_windows(monkeypatch, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_command("gridpact", word) == f"gridpact {quoted}"


def test_a_worker_on_windows_waits_on_its_parent_s_handle(monkeypatch):
    parent = Mock()
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    monkeypatch.setattr(sys, "platform", "win32")
    processes._wait_for_end_of(-1)
    parent.join.assert_called_once_with()


@pytest.mark.parametrize("given_as", ["seed", "rng"])
def test_each_seed_of_a_batch_is_played(two_sites, given_as):
    changes, seeds = {"sites.shop.load_noise": 0.3}, [4, 7, 9]
    parameters, options = {"source": str(two_sites), **changes}, {}
    has_own_option = given_as in inspect.signature(mesa.batch_run).parameters
    (options if has_own_option else parameters)[given_as] = seeds
    rows = mesa.batch_run(
        ScenarioModel, parameters, max_steps=5000, display_progress=False, **options
    )
    seeded = [run(load_scenario(two_sites, changes | {"seed": seed})) for seed in seeds]
    assert [row["saving"] for row in rows] == [one.summary["saving"] for one in seeded]
    assert [row["seed"] for row in rows] == seeds and len({row["saving"] for row in rows}) == 3


def test_a_model_takes_one_seed(two_sites):
    with pytest.raises(InputError, match="seed and rng"):
        ScenarioModel(two_sites, seed=1, rng=2)
