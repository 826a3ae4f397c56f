"""A sweep's gain from a second worker, and its memory over 1,000 runs."""

import tempfile
import time

import numpy as np
import psutil

from gridpact.runs import load_scenario, sweep
from support.measuring import show


def timed(workers):
    vary = {"grid.export_price": np.linspace(0, 0.1, 80)}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        table = sweep("six-sites", vary, folder, workers=workers, report=False)
        return time.perf_counter() - started, table


def megabytes_along_the_way():
    day = {"time.days": 1, "weather": {"irradiance": [0] * 8 + [700] * 8 + [0] * 8}}
    scenario = load_scenario("six-sites", day | {"location": {"latitude": 36, "longitude": -80}})
    seen, me = {}, psutil.Process()

    def measure(done, *_):
        if done in (100, 990):
            seen[done] = sum(one.memory_info().rss for one in [me, *me.children()]) / 2**20

    with tempfile.TemporaryDirectory() as folder:
        table = sweep(scenario, {}, folder, seeds=1000, workers=2, progress=measure, report=False)
    assert set(table["status"]) == {"ok"}
    return seen


if __name__ == "__main__":
    (one, first), (two, second) = timed(1), timed(2)
    assert first.equals(second)
    show("A sweep of 80 years: one worker", one, "s")
    show("  two workers", two, "s")
    show("  times as fast", one / two, at_least=1.7)
    for done, megabytes in megabytes_along_the_way().items():
        show(f"A sweep of 1,000 days: memory of all processes after {done} runs", megabytes, "MB")
