"""Cheap tasks that workers can import."""

import os
import time
from pathlib import Path

import numpy as np


def draw(chunk):
    time.sleep(0.02 * (chunk % 3))  # so that chunks finish out of order
    return {"x": np.random.default_rng(chunk).normal(size=3), "name": f"chunk {chunk}"}


def whereabouts(chunk):
    return {"pid": os.getpid(), "threads": os.environ.get("PJRT_NPROC", "")}


def die_at_five(chunk):
    if chunk == 5:
        os._exit(9)
    return draw(chunk)


def raise_at_two(chunk):
    if chunk == 2:
        raise ZeroDivisionError("chunk two")
    return draw(chunk)


def stall_once_at_four(folder, chunk):
    """The first worker to reach chunk 4 leaves its process id and waits to be killed."""
    marker = Path(folder) / "stalled"
    if chunk == 4 and not marker.exists():
        (Path(folder) / "draft").write_text(str(os.getpid()))
        (Path(folder) / "draft").rename(marker)
        time.sleep(120)
    return draw(chunk)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def same(results, count):
    expected = [np.random.default_rng(chunk).normal(size=3) for chunk in range(count)]
    return np.array_equal([result["x"] for result in results], expected)
