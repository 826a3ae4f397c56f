"""Compiling kernels, and running them on several cores."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")

ONE: Any = np.uint64(1)
"""For indices in hot loops: unsigned ones spare numba its test for negative indices."""

# Below this many inner steps, waking a thread costs more than it saves.
_WORK_WORTH_A_THREAD = 8_000
_thread = threading.local()


def kernel(function: Function) -> Function:
    """Compile with numba, without the GIL, cached on disk.

    The cache notices changes to the kernel's own file only, so a kernel calls no kernel from
    another file.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return cast(Function, numba.njit(**options)(function))
    if store := getattr(compiled, "_cache", None):
        store.load_overload = _passing_over_damage(store)
        # On a full disk the kernel is still compiled, and only the next start is slower.
        store.save_overload = _ignoring_disk_errors(store.save_overload)
    return cast(Function, compiled)


def _passing_over_damage(store: Any) -> Callable[..., Any]:
    """A kernel whose cache cannot be read is compiled afresh, and then saved over it."""
    load = store.load_overload

    def try_to_load(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # Unpickling damaged bytes can raise nearly anything.
            try:
                store.flush()
            except OSError:
                store.disable()  # Saving would read the damaged index again.
            return None

    return try_to_load


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return try_to_save


def thread_count() -> int:
    """The cores that this process may use, or `GRIDPACT_THREADS` if that is a positive number."""
    asked = os.environ.get("GRIDPACT_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[int, int], None], rows: int, steps_per_row: int) -> None:
    """Call `work(first, stop)` on slices that together cover `rows` independent rows.

    Plain threads rather than numba's `parallel`, whose default pool aborts when two models run
    at once and does not survive a fork. Work that is already shared out is not shared out further.
    """
    slices = min(rows, rows * steps_per_row // _WORK_WORTH_A_THREAD)
    if slices <= 1 or hasattr(_thread, "is_busy") or (slices := min(slices, thread_count())) == 1:
        work(0, rows)
        return
    bounds = [rows * part // slices for part in range(slices + 1)]

    def do(part: int) -> None:
        _thread.is_busy = True
        try:
            work(bounds[part], bounds[part + 1])
        finally:
            del _thread.is_busy

    others = [_pool(os.getpid()).submit(do, part) for part in range(1, slices)]
    do(0)
    for other in others:
        other.result()


def each_in_threads(work: Callable[[Item], None], items: Sequence[Item], steps: int) -> None:
    """Call `work` on each of some independent items, which take about so many inner steps."""
    waiting = iter(items)

    def take_turns(first: int, stop: int) -> None:
        for item in waiting:
            work(item)

    in_threads(take_turns, len(items), steps)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(max_workers=os.cpu_count(), thread_name_prefix="gridpact")
