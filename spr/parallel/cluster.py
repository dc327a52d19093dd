"""The same chunks on a Dask `distributed` scheduler that the user runs."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from spr._core.errors import InputError
from spr.parallel.workers import Pool, WorkerError

CONNECT_SECONDS = 10.0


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

    def size() -> int:
        try:
            return sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise CancelledError from None

    try:
        yield Pool(client.get_executor(pure=False).submit, size)
    except KilledWorker:
        raise WorkerError(
            "one chunk stopped several Dask workers in turn. Give each worker 2 GB of memory."
        ) from None
    except CancelledError:
        raise WorkerError(f"the connection to the scheduler at '{address}' was lost.") from None
    finally:
        client.close()
