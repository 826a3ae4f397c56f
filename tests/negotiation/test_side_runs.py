"""The compared runs give the same days on another core, and go on if that worker is lost."""

import pytest

from gridpact.negotiation.community import side_runs
from gridpact.runs import build_model
from support.villages import small_village


def costs(model):
    runs = [*model.runs.values(), *model.stages.replays.values()]
    return [[record.figures["day_cost"] for record in run.records] for run in runs]


def village(monkeypatch, with_worker):
    monkeypatch.setenv("GRIDPACT_THREADS", "2")
    monkeypatch.setattr(side_runs, "_DAYS_WORTH_A_WORKER", 1 if with_worker else 10**9)
    monkeypatch.setattr(side_runs, "_DAYS_AHEAD", 1)
    return build_model(small_village(0), trace="off")


@pytest.mark.parametrize("lost_after_days", [None, 1])
def test_a_worker_changes_no_figure(monkeypatch, lost_after_days):
    here = village(monkeypatch, with_worker=False)
    here.run_model()
    pools, start = [], side_runs.one_worker
    monkeypatch.setattr(side_runs, "one_worker", lambda: pools.append(start()) or pools[-1])
    shared = village(monkeypatch, with_worker=True)
    while shared.running:
        shared.step()
        if pools and len(shared.days.records) == lost_after_days:
            pools[0].shutdown(kill_workers=True)
    assert len(costs(here)) > 2
    assert costs(shared) == costs(here)
    played_here = shared.stages.trading.post.day is not None
    assert played_here == (lost_after_days is not None)
