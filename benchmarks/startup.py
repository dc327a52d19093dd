"""How long a newcomer waits: `spr --help`, the demo cold and warm, a second fit; and peak memory.

Usage: python benchmarks/startup.py    (Linux or macOS)
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

SPR = (sys.executable, "-m", "spr")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(*command: object, folder: str) -> Cost:
    """Time a whole process that works, and keeps its compiled models, in `folder`."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | {"SPR_CACHE_DIR": os.path.join(folder, "cache")},
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{command} ended with {process.returncode}:\n{errors.read()}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes)


def typical(*command: object, folder: str, repeats: int) -> Cost:
    """The median time and the highest memory of several runs."""
    seconds, cpu, memory = zip(*(run(*command, folder=folder) for _ in range(repeats)), strict=True)
    return Cost(statistics.median(seconds), statistics.median(cpu), max(memory))


def later_fits(folder: str) -> list[float]:
    """Seconds for each fit after the first, from DataFrames to result, on new counts each time."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["SPR_CACHE_DIR"] = os.path.join(folder, "cache")
    import spr
    from spr.api import resolve
    from spr.datasets import missouri

    spr.enable_cache()
    data, seconds = missouri(), []
    model = resolve(data.study).model
    for extra in range(11):
        harvest = data.harvest.assign(adult=data.harvest["adult"] + extra)
        start = time.perf_counter()
        result = spr.reconstruct(
            harvest, harvest_rate=data.harvest_rate, removals=data.removals, model=model
        )
        seconds.append(time.perf_counter() - start)
        assert result.converged
    return seconds[1:]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        imports = (sys.executable, "-c", "import jax, pandas")
        rows = [
            ("spr --help", typical(*SPR, "--help", folder=folder, repeats=5), "0.5 s"),
            ("spr demo, first use", run(*SPR, "demo", folder=folder), "25 s, 1,000 MB"),
            ("spr demo, after that", typical(*SPR, "demo", folder=folder, repeats=3), "5 s"),
            ("import jax, pandas", typical(*imports, folder=folder, repeats=3), "none; for scale"),
        ]
        for name, cost, target in rows:
            print(
                f"{name:24}{cost.seconds:7.2f} s {cost.cpu_seconds:6.2f} s CPU "
                f"{cost.megabytes:5.0f} MB   target: {target}"
            )
        seconds = later_fits(folder)
    print(f"{'second fit':24}{1000 * seconds[0]:7.0f} ms{'':24}target: 50 ms")
    print(f"{'later fits, median':24}{1000 * statistics.median(seconds):7.0f} ms")


if __name__ == "__main__":
    main()
