"""Run chunks of work here, on local workers or on Dask. Knows no wildlife, and is not public."""

from spr.parallel.checkpoint import Checkpoint
from spr.parallel.runner import run_chunks, split
from spr.parallel.workers import WorkerError, available_cores, limit_threads

__all__ = ["Checkpoint", "WorkerError", "available_cores", "limit_threads", "run_chunks", "split"]
