"""Local worker processes: spawned, one thread each, and gone when their parent is."""

import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from spr._core.errors import WorkerError

# Small matrices run several times slower on several threads. PJRT_NPROC sizes XLA's pools.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "PJRT_NPROC",
    ),
    "1",
)
# Windows can wait on only so many processes, and Python refuses a larger pool.
_MOST_ON_WINDOWS = 61
_MOST_BY_DEFAULT = 8


@dataclass(frozen=True)
class Pool:
    """Somewhere to send calls, and how many it can run at once."""

    submit: Callable[..., Future]
    size: Callable[[], int]


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_workers() -> int:
    return min(available_cores(), _MOST_BY_DEFAULT)


def limit_threads() -> None:
    """Keep this process to one thread, like a worker. Call it before importing NumPy or JAX."""
    for name, value in _ONE_THREAD.items():
        os.environ.setdefault(name, value)


@contextmanager
def local_pool(workers: int, *, needs_script: bool) -> Iterator[Pool]:
    """Workers import the user's script only if the work is defined in it (`needs_script`)."""
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    context = multiprocessing.get_context("spawn")
    lifeline, held_by_parent = context.Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, context, _start_worker, (lifeline,))

    def submit(*call: Any) -> Future:
        with _spawning(needs_script):  # the executor starts its processes on demand
            return executor.submit(*call)

    try:
        yield Pool(submit, lambda: workers)
    except BrokenProcessPool:
        advice = "It may have run out of memory: try fewer workers."
        if needs_script:
            advice = (
                "Workers import your script to find its functions: keep those in a file, and "
                'put the call under `if __name__ == "__main__":`. Or use one worker.'
            )
        raise WorkerError(f"a worker process stopped unexpectedly. {advice}") from None
    finally:
        held_by_parent.close()  # ends the workers at once, even in the middle of a chunk
        executor.shutdown(cancel_futures=True)
        lifeline.close()


@contextmanager
def _spawning(needs_script: bool) -> Iterator[None]:
    """A child reads its thread limits and finds the script before any of our code runs in it."""
    before = {name: os.environ.get(name) for name in _ONE_THREAD}
    script = sys.modules["__main__"]
    os.environ.update(_ONE_THREAD)
    if not needs_script:
        sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def leave_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
