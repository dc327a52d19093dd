"""Map a function over chunks, in order, with few results in memory at a time."""

import functools
import numbers
import pickle
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any, TypeVar

from spr._core.errors import InputError, WorkerError
from spr._core.progress import on_terminal, shown_if
from spr._core.progress import task as progress_task
from spr._core.runtime import enable_cache
from spr._version import __version__
from spr.parallel.checkpoint import Checkpoint
from spr.parallel.cluster import dask_pool
from spr.parallel.workers import Pool, local_pool

T = TypeVar("T")
Arrays = dict[str, Any]

# How many chunks each worker may run ahead of the oldest unfinished one.
_LOOKAHEAD = 8
_POLL_SECONDS = 2.0
_LOG_SECONDS = 30.0


def split(count: int, size: int) -> list[range]:
    """Consecutive ranges of at most `size` that cover `range(count)`."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def run_chunks(
    task: Callable[[T], Mapping[str, Any]],
    chunks: Sequence[T],
    *,
    sizes: Sequence[int] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: Checkpoint | None = None,
    progress: str | None = None,
) -> Generator[Arrays, None, None]:
    """Yield `task(chunk)` for each chunk, in order whichever finishes first.

    Sums taken over the results are therefore the same for any number of workers. Reduce them as
    they come, and memory does not grow with the number of chunks.

    Args:
        task: A module-level function, or a `functools.partial` of one, that returns named arrays.
        chunks: Small, picklable descriptions of the work.
        sizes: The units of work in each chunk, for the progress bar; one each by default.
        workers: Local processes. One means this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        checkpoint: Keeps each result as it finishes, and supplies those of an earlier run.
        progress: The label of a progress bar; None shows none.
    """
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or workers < 1:
        raise InputError(f"workers must be a whole number from 1, not {workers!r}.")
    workers = min(workers, len(chunks))
    units = [1] * len(chunks) if sizes is None else list(sizes)
    if checkpoint is not None:
        checkpoint.claim(units)
    return _results(task, chunks, units, workers, scheduler, checkpoint, progress)


def _results(
    task: Callable[[T], Mapping[str, Any]],
    chunks: Sequence[T],
    sizes: list[int],
    workers: int,
    scheduler: str | None,
    checkpoint: Checkpoint | None,
    progress: str | None,
) -> Generator[Arrays, None, None]:
    here = scheduler is None and workers in (0, 1)
    call = (
        functools.partial(_compute, task) if here else functools.partial(_serve, __version__, task)
    )
    running: dict[Future, int] = {}
    finished: dict[int, Arrays] = {}
    started = 0
    with ExitStack() as stack:
        pool = stack.enter_context(
            nullcontext(Pool(_call_now, lambda: 0))
            if here
            else _open_pool(task, chunks, workers, scheduler)
        )
        advance = stack.enter_context(_progress(progress, sum(sizes)))
        for wanted in range(len(chunks)):
            while wanted not in finished:
                horizon = min(len(chunks), wanted + max(1, _LOOKAHEAD * pool.size()))
                for index in range(started, horizon):
                    kept = None if checkpoint is None else checkpoint.load(index)
                    if kept is None:
                        running[pool.submit(call, chunks[index])] = index
                    else:
                        finished[index] = kept
                        advance(sizes[index])
                started = max(started, horizon)
                patience = 0 if wanted in finished else _POLL_SECONDS
                done = wait(running, patience, FIRST_COMPLETED).done
                # Failures last, so that what did finish is saved before one is raised.
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    index = running.pop(future)
                    finished[index] = future.result()
                    if checkpoint is not None:
                        checkpoint.save(index, finished[index])
                    advance(sizes[index])
            yield finished.pop(wanted)


def _open_pool(
    task: Callable, chunks: Sequence, workers: int, scheduler: str | None
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        return dask_pool(scheduler)
    try:
        message = pickle.dumps((task, chunks))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"this work cannot be sent to other processes ({error}). Define functions at the top "
            "level of a file, not as lambdas or inside other functions, or use one worker."
        ) from None
    return local_pool(workers, needs_script=b"__main__" in message)


def _call_now(call: Callable[[T], Arrays], chunk: T) -> Future:
    future: Future = Future()
    future.set_result(call(chunk))
    return future


def _compute(task: Callable[[T], Mapping[str, Any]], chunk: T) -> Arrays:
    import numpy as np

    return {name: np.asarray(value) for name, value in task(chunk).items()}


def _serve(version: str, task: Callable[[T], Mapping[str, Any]], chunk: T) -> Arrays:
    """Compute a chunk in another process, which may be on another machine."""
    if version != __version__:
        raise WorkerError(f"a worker has spr {__version__}, not {version}. Install the same one.")
    # Unpickling the task has imported its modules; work that needs no JAX does not pay for it.
    if "jax" in sys.modules:
        _enable_cache_once()
    with shown_if(False):  # A local worker shares its parent's terminal.
        return _compute(task, chunk)


_enable_cache_once = functools.cache(enable_cache)


@contextmanager
def _progress(label: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished units, in a bar or now and then in a log.

    With no label, only a listener is told.
    """
    logged, last_line = label is not None and not on_terminal(), time.monotonic()
    with shown_if(label is not None), progress_task(label or "Computing", total) as run:

        def advance(count: int) -> None:
            nonlocal last_line
            run.update(run.done + count)
            if logged and (run.done == total or time.monotonic() - last_line > _LOG_SECONDS):
                last_line = time.monotonic()
                print(f"{label} {run.done}/{total}", file=sys.stderr, flush=True)

        yield advance
