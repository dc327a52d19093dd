"""The same chunks on a Dask `distributed` scheduler that the user runs."""

import pkgutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from spr._core.errors import InputError, WorkerError
from spr._version import __version__
from spr.parallel.workers import Pool

CONNECT_SECONDS = 10.0
_POLL_SECONDS = 0.5
# Asked for through the standard library, which a machine without spr can run.
_VERSION = (pkgutil.resolve_name, "spr._version:__version__")


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """The scheduler itself reruns the chunks of a worker that is lost."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'wildlife-spr[dask]'") from None
    if not address.strip():
        raise InputError("the scheduler's address is empty. Write it as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}") from None

    checked: set[str] = set()

    def size() -> int:
        threads = _wait_for_workers(client, address)
        if new := sorted(threads.keys() - checked):
            _check_workers(client, new)
            checked.update(new)
        return sum(threads.values())

    try:
        _check_scheduler(client, address)
        yield Pool(client.get_executor(pure=False).submit, size)
    except KilledWorker:
        raise WorkerError(
            "one chunk stopped several Dask workers in turn. Give each worker 2 GB of memory."
        ) from None
    except CancelledError:
        raise WorkerError(f"the connection to the scheduler at '{address}' was lost.") from None
    finally:
        client.close()


def _wait_for_workers(client: Any, address: str) -> dict[str, int]:
    """Each worker's threads. A queue may start its workers late, so there is no time limit."""
    told = False
    while True:
        try:
            if threads := client.nthreads():
                return threads
        except (OSError, RuntimeError, AttributeError):
            raise CancelledError from None
        if not told:
            advice = f"Start one with `dask worker {address}`, or stop with Ctrl-C."
            print(f"Waiting for workers: the scheduler has none. {advice}", file=sys.stderr)
            told = True
        time.sleep(_POLL_SECONDS)


def _check_scheduler(client: Any, address: str) -> None:
    """The scheduler unpacks each task before it passes it on, so it needs spr too."""
    try:
        found = client.run_on_scheduler(*_VERSION)
    except ImportError:
        found = None
    except OSError:
        raise CancelledError from None
    _refuse_other_version(f"the scheduler at '{address}'", found)


def _check_workers(client: Any, workers: list[str]) -> None:
    for worker, found in client.run(*_VERSION, workers=workers, on_error="return").items():
        # Any other error is of a worker that has just left.
        if isinstance(found, str | ImportError):
            _refuse_other_version(f"the worker at '{worker}'", found)


def _refuse_other_version(who: str, found: object) -> None:
    if found != __version__:
        has = f"has spr {found}, not {__version__}" if isinstance(found, str) else "lacks spr"
        advice = f"The scheduler and every worker need spr {__version__} installed."
        raise WorkerError(f"{who} {has}. {advice}")
