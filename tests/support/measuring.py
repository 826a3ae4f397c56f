"""For the benchmark scripts: measuring in a fresh process, and printing figures beside targets."""

import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor


def in_fresh_process(work, *arguments):
    """What `work` returns, and the peak memory in MB of the process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, work, arguments).result()


def _with_peak_memory(work, arguments):
    value = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return value, peak / (2**20 if sys.platform == "darwin" else 2**10)


def median_play(make_model, repeats):
    """The last model, and the median of the seconds that each took to be built and played."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        model = make_model()
        model.run_model()
        seconds.append(time.perf_counter() - started)
        assert model.converged
    return model, statistics.median(seconds)


def show(what, value, unit="", at_most=None, at_least=None):
    verdict = ""
    if at_most is not None:
        verdict = f"target at most {at_most:,g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"target at least {at_least:,g}: {'met' if value >= at_least else 'MISSED'}"
    figure = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    print(f"{what:<62}{figure:>10} {unit:<7}{verdict}", flush=True)
