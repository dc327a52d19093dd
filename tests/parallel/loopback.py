"""A real Dask scheduler and two workers, in processes of their own, on loopback only."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests.parallel.tasks import wait_for

SCHEDULER = """
import asyncio, sys
from distributed import Scheduler
async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False,
                         dashboard_address="127.0.0.1:0", scheduler_file=sys.argv[1]) as scheduler:
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, pathlib, sys
from distributed import Worker
async def main():
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
                      dashboard_address="127.0.0.1:0", local_directory=sys.argv[2]) as worker:
        pathlib.Path(sys.argv[2], "ready").touch()
        await worker.finished()
asyncio.run(main())
"""


@contextmanager
def dask_cluster(folder, names=("a", "b"), on_scheduler=""):
    """`on_scheduler` is code for the scheduler to run first; `add_worker` takes the same."""
    processes = []
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[2])}

    def start(code, *arguments):
        command = [sys.executable, "-c", code, *arguments]
        processes.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        notice = folder / "scheduler.json"
        scheduler = start(on_scheduler + SCHEDULER, notice)
        wait_for(lambda: notice.exists() and notice.read_text().rstrip().endswith("\n}"))
        address = json.loads(notice.read_text())["address"]

        def add_worker(name, first=""):
            return start(first + WORKER, address, folder / name)

        workers = [add_worker(name) for name in names]
        wait_for(lambda: all((folder / name / "ready").exists() for name in names))
        yield SimpleNamespace(
            address=address, scheduler=scheduler, workers=workers, add_worker=add_worker
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
