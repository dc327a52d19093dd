"""Run chunks of work here, on local workers or on Dask. Knows no wildlife, and is not public."""

from spr._core.errors import WorkerError
from spr.parallel.checkpoint import Checkpoint
from spr.parallel.runner import run_chunks, split
from spr.parallel.workers import Pool, available_cores, default_workers, limit_threads, warm_pool

__all__ = [
    "Checkpoint",
    "Pool",
    "WorkerError",
    "available_cores",
    "default_workers",
    "limit_threads",
    "run_chunks",
    "split",
    "warm_pool",
]
