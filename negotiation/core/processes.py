"""Worker processes that end with the one that started them."""

import multiprocessing
import os
import sys
import threading
import time
from typing import Any

# The workers fill the cores between them.
_ONE_THREAD = dict.fromkeys(
    ["GRIDPACT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)


def one_worker() -> Any:
    """An executor with a single process, which takes its tasks in order."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD)


def _end_with(parent: int) -> None:
    """Otherwise the workers of a process that was itself killed would wait for ever."""

    def watch() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":
        # There an orphan keeps its parent's number, but loky hands it a handle to wait on.
        process = multiprocessing.parent_process()
        assert process is not None
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(1)
