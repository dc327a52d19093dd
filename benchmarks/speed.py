"""Time spr against TMB on the same data, one core each, and write the tables of its page.

    python benchmarks/speed.py                 everything
    python benchmarks/speed.py ht workers      some of: ht, aa, workers, memory

spr is timed as a whole process with a warm cache: starting, simulating, fitting, standard errors
and the summary. TMB is timed for its fits and standard errors alone, in whichever of its two
differentiation frameworks is faster. It needs Linux, R and TMB (Debian: r-cran-tmb).
"""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
from pages import DOCS, fill
from peer import fit_with_tmb

from spr._core.runtime import enable_cache
from spr.parallel import limit_threads
from spr.reconstruction.fitting.batch import fit_batch
from spr.reconstruction.model import Model
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

PAGE = DOCS / "validation/simulation-speed.md"
CORES = [str(core) for core in sorted(os.sched_getaffinity(0))]
VARIATION, SEED = 0.1, 1
# In a small process of its own, since a child's peak memory starts from its parent's.
STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
print(code, time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def pinned(cores):
    return ["taskset", "--cpu-list", ",".join(CORES[-cores:])]


def run_spr(model, replicates, workers=1):
    """Seconds, and the peak memory in MB of the largest process, of one `spr simulate`."""
    command = [*pinned(workers), sys.executable, "-m", "spr", "simulate", "--json"]
    command += ["--model", model.name, "--variance", model.variance]
    command += ["--variation", str(VARIATION), "--seed", str(SEED)]
    command += ["--replicates", str(replicates), "--workers", str(workers)]
    command += ["--catch-effort"] * model.catch_effort
    output = subprocess.check_output([sys.executable, "-c", STOPWATCH, *command], text=True)
    code, seconds, kilobytes = map(float, output.split())
    if code not in (0, 3):
        raise subprocess.CalledProcessError(int(code), command)
    return seconds, kilobytes / 1024


def warm_run(model, replicates, workers=1):
    """The faster of two runs. The first also compiles what only a rare, hard replicate needs."""
    return min(run_spr(model, replicates, workers) for _ in range(2))


def against_tmb(model, replicates, shared):
    """spr on `replicates`, and TMB on the first `shared` of them."""
    records, _ = draw_replicates(Population(variation=VARIATION), Monitoring(), SEED, range(shared))
    seconds, _ = warm_run(model, replicates)
    peers = {
        name: fit_with_tmb(records, model, framework=name, prefix=pinned(1))
        for name in ("TMBad", "CppAD")
    }
    framework = min(peers, key=lambda name: peers[name]["seconds"].sum())
    tmb, ours = peers[framework], fit_batch(records, model)
    both = tmb["converged"] & (ours.status == "converged")
    estimate = np.abs(ours.abundance.estimate / tmb["estimate"] - 1).max(1)[both]
    se = np.abs(ours.abundance.se / tmb["se"] - 1).max(1)[both]
    agree = (estimate < 1e-3) & (se < 1e-2)
    gap = (ours.objective - tmb["objective"])[both][~agree]
    if agree.sum() < 0.8 * shared:
        raise SystemExit(f"spr and TMB agree on only {agree.sum()} of {shared} fits")
    rate, tmb_rate = replicates / seconds, 1 / tmb["seconds"].mean()
    return {
        "Variances": model.variance,
        "spr, fits a second": f"{rate:,.1f} ({replicates:,} fits)",
        "TMB, fits a second": f"{tmb_rate:.2f} ({shared} fits, {framework})",
        "Ratio": f"{rate / tmb_rate:.1f}",
        "Converged: spr, TMB": f"{np.sum(ours.status == 'converged')}, {tmb['converged'].sum()}",
        "Agree": f"{agree.sum()} of {both.sum()}",
        "Better optimum: spr, TMB": f"{np.sum(gap < -1e-4)}, {np.sum(gap > 1e-4)}",
    }


def ht():
    return [against_tmb(Model(variance=kind), 10_000, 200) for kind in ("penalized", "ml")]


def aa():
    return [against_tmb(Model("aa-re", catch_effort=True, variance="ml"), 300, 30)]


def workers(sizes=(10_000, 100_000)):
    run_spr(Model(), max(sizes), 2)  # warms the cache
    rows = []
    for size in sizes:
        one, two = (run_spr(Model(), size, count)[0] for count in (1, 2))
        times = {"One worker": f"{one:.1f} s", "Two workers": f"{two:.1f} s"}
        rows.append({"Replicates": size, **times, "Ratio": f"{one / two:.2f}"})
    return rows


def memory(sizes=(10_000, 100_000)):
    run_spr(Model(), max(sizes), 2)  # warms the cache: compiling takes more memory than fitting
    return [{"Replicates": n, "Peak memory": f"{run_spr(Model(), n)[1]:,.0f} MB"} for n in sizes]


if __name__ == "__main__":
    limit_threads()
    enable_cache()
    parts = {part.__name__: part for part in (ht, aa, workers, memory)}
    for name in sys.argv[1:] or parts:
        fill(PAGE, **{name: pd.DataFrame(parts[name]())})
