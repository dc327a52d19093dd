"""Run chunks of work here, on local workers or on Dask. Knows no wildlife, and is not public."""

from spr._core.errors import WorkerError
from spr.parallel.checkpoint import Checkpoint
from spr.parallel.runner import run_chunks, split
from spr.parallel.workers import available_cores, default_workers, limit_threads

__all__ = [
    "Checkpoint",
    "WorkerError",
    "available_cores",
    "default_workers",
    "limit_threads",
    "run_chunks",
    "split",
]
