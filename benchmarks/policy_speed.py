"""Stevens' chapter 3 design (288 cells x 10,000 runs x 200 years) beside vectorized NumPy.

    python benchmarks/policy_speed.py [--runs N]

Each contender runs in a new process with an empty compilation cache, and is timed from start to
exit. All use the same random numbers, so their answers are compared too. Needs Linux or macOS.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import zlib

import numpy as np

YEARS, CAPACITY, SEED, BLOCK = 200, 10_000.0, 1, 256


def normals(name, shape, runs):
    """The standard normal numbers that spr gives the source of uncertainty `name`."""
    blocks = [
        np.random.default_rng([SEED, zlib.crc32(name.encode()), block]).standard_normal(
            (*shape, BLOCK)
        )
        for block in range(-(-runs // BLOCK))
    ]
    return np.concatenate(blocks, axis=-1)[..., :runs]


def numpy_design(runs, *, whole=False):
    """The two published measures of each cell.

    Draws are made once for all cells. With `whole` the design is one array, as one would first
    write it. Otherwise it goes cell by cell, which is faster: the arrays fit in the CPU's cache.
    """
    theta = np.maximum(0.01, 0.36 + 0.09 * normals("parameter_draws.theta", (), runs))
    process = 0.15 * normals("process_noise.process_error", (YEARS,), runs)
    poaching = np.exp(0.4 * normals("process_noise.poaching", (YEARS,), runs))
    spring = np.exp(0.175 * normals("implementation_error.spring_rate", (YEARS,), runs))
    fall = np.exp(0.175 * normals("implementation_error.rate", (YEARS,), runs))

    def growth(per_head, number, error):
        rate = np.log(per_head)
        crowding = np.exp(theta * np.log(number * (1 / CAPACITY)))
        return np.exp(np.where(crowding > 1, np.abs(rate), rate) * (1 - crowding) + error)

    rows = []
    design = [(0.775, 1.44, 2.105), (0.05, 0.15), (0.15, 0.3, 0.4), np.arange(16) / 100]
    cells = np.array(list(itertools.product(*design)))
    for k, p, s, f in [cells.T[:, :, None]] if whole else cells:
        above = np.zeros((len(cells), runs) if whole else runs)
        males = females = above + CAPACITY
        for year in range(YEARS):
            if year >= 99:
                above += males + females > CAPACITY
            hens = (1 - np.minimum(1, p * poaching[year])) * females
            mating = k / np.maximum(males + 0.1 * hens, 1e-300)
            spring_yield = np.minimum(1, s * spring[year]) * males
            fall_males = (males - spring_yield) * growth(mating * hens + 0.74, males, process[year])
            fall_hens = hens * growth(mating * males + 0.64, females, process[year])
            spared = 1 - np.minimum(1, f * fall[year])
            males, females = spared * fall_males, spared * fall_hens
        harvest = spring_yield + (1 - spared) * (fall_males + fall_hens)
        rows.append(np.stack([np.median(above, -1) / 101, np.median(harvest, -1)], axis=-1))
    return np.vstack(rows).tolist()


def spr_design(runs, workers):
    from spr.policy import project

    rows = project("stevens2016", runs=runs, workers=workers).rows
    return rows[["median_share_above_goal", "median_final_yield"]].to_numpy().tolist()


def measure(contender, runs, cores):
    """Wall seconds, CPU seconds, the largest process in MB, and the answers."""
    command = [sys.executable, __file__, "--runs", str(runs), "--only", contender]
    pin = hasattr(os, "sched_setaffinity")
    allowed = sorted(os.sched_getaffinity(0))[:cores] if pin else []
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            env={**os.environ, "SPR_CACHE_DIR": cache},
            preexec_fn=(lambda: os.sched_setaffinity(0, allowed)) if pin else None,
        ) as child:
            answers = json.load(child.stdout)
            usage = os.wait4(child.pid, 0)[2]
        seconds = time.perf_counter() - started
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return seconds, usage.ru_utime + usage.ru_stime, megabytes, np.array(answers)


# Each with the cores that it may use. The others are compared with the first.
CONTENDERS = {
    "NumPy, cell by cell": (numpy_design, 1),
    "NumPy, one array": (lambda runs: numpy_design(runs, whole=True), 1),
    "spr, one core": (lambda runs: spr_design(runs, 1), 1),
    "spr, two workers": (lambda runs: spr_design(runs, 2), 2),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--only", choices=CONTENDERS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.only:
        print(json.dumps(CONTENDERS[options.only][0](options.runs)))
        return
    peer = None
    for label, (_, cores) in CONTENDERS.items():
        seconds, cpu, megabytes, answers = measure(label, options.runs, cores)
        peer = peer or (seconds, cpu, answers)
        print(
            f"{label:20} {seconds:5.1f} s (speed {peer[0] / seconds:.2f}), "
            f"{cpu:5.1f} CPU s (speed {peer[1] / cpu:.2f}), largest process {megabytes:.0f} MB, "
            f"answers within {np.abs(answers - peer[2]).max():.0e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
