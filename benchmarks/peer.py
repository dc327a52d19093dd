"""TMB as a peer: compile the models in tmb/, and fit them to spr's `Observations`.

    python benchmarks/peer.py FOLDER

checks these models against the reference fits in FOLDER (harvest.csv, telemetry.csv,
expected_parameters.csv and expected_abundance.csv). It needs R and TMB (Debian: r-cran-tmb).
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from spr.reconstruction.data.observations import Observations
from spr.reconstruction.model import Model
from spr.reconstruction.sources.fates import Fates

SOURCES = Path(__file__).parent / "tmb"
KEPT = user_cache_path("wildlife-spr-benchmarks")
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# In a small process of its own, since a child's peak memory starts from its parent's.
STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL).returncode
seconds = time.perf_counter() - started
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("|", code, seconds, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float  # the peak of the largest process
    output: str


def pinned(cores=1):
    """A command's prefix that keeps it to that many cores."""
    chosen = sorted(os.sched_getaffinity(0))[-cores:]
    return ["taskset", "--cpu-list", ",".join(map(str, chosen))]


def timed(command, *, cores=1, codes=(0,), **options):
    """Run a whole process; `options` go to `subprocess`."""
    command = [*pinned(cores), *map(str, command)]
    stopwatch = [sys.executable, "-c", STOPWATCH, *command]
    options["env"] = os.environ | ONE_THREAD | options.get("env", {})
    output, _, figures = subprocess.check_output(stopwatch, text=True, **options).rpartition("|")
    code, seconds, processor_seconds, kilobytes = map(float, figures.split())
    if code not in codes:
        raise subprocess.CalledProcessError(int(code), command)
    return Run(seconds, processor_seconds, kilobytes / 1024, output)


def compiled(name, framework):
    """The library's path, built with -O2 on first use. Compiling is never timed."""
    source = SOURCES / f"{name}.cpp"
    stamp = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    folder = KEPT / f"{framework}-{stamp}"
    if not (folder / f"{name}.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)
        command = f'TMB::compile("{name}.cpp", flags = "-O2", framework = "{framework}")'
        subprocess.run(["Rscript", "-e", command], cwd=folder, check=True, capture_output=True)
    return folder / name


def fit_with_tmb(records, model, *, framework="TMBad", prefix=()):
    """Per replicate: converged, objective and seconds; per replicate and year: estimate and se."""
    count, years = len(records), len(records.years)
    table = pd.DataFrame(
        {
            "replicate": np.repeat(np.arange(count), years),
            "juvenile": records.aged[:, 0, 0].ravel(),
            "adult": records.aged[:, 0, 1].ravel(),
            "effort": records.effort.ravel(),
            "at_risk": np.nan_to_num(records.sources["telemetry"].at_risk).ravel(),
            "harvested": np.nan_to_num(records.sources["telemetry"].harvested).ravel(),
        }
    )
    with tempfile.TemporaryDirectory() as scratch:
        data, answers = Path(scratch, "data.csv"), Path(scratch, "answers.csv")
        table.to_csv(data, index=False)
        command = [
            *prefix,
            "Rscript",
            SOURCES / "fit.R",
            compiled("two_age", framework),
            data,
            answers,
        ]
        command += [model.name, model.variance, str(model.catch_effort)]
        subprocess.run(command, check=True, env=os.environ | ONE_THREAD)
        found = pd.read_csv(answers)
    arrays = {name: found[name].to_numpy().reshape(count, years) for name in found}
    return {name: a if name in ("estimate", "se") else a[:, 0] for name, a in arrays.items()}


def check(folder):
    harvest = pd.read_csv(folder / "harvest.csv", index_col="year")
    marked = pd.read_csv(folder / "telemetry.csv", index_col="year").reindex(harvest.index)
    records = Observations(
        years=harvest.index.to_numpy(),
        ages=("juvenile", "adult"),
        aged=harvest[["juvenile", "adult"]].to_numpy(float).T[None, None],
        effort=harvest["effort"].to_numpy()[None, None],
        sources={
            "telemetry": Fates(
                np.ones((1, 1, 2), bool),
                *marked[["at_risk", "harvested"]].to_numpy().T[:, None, None],
            )
        },
    )
    parameters = pd.read_csv(folder / "expected_parameters.csv", index_col=["model", "name"])
    for name, expected in pd.read_csv(folder / "expected_abundance.csv").groupby("model"):
        variance = "penalized" if "penalized" in name else "ml"
        found = fit_with_tmb(records, Model(name[:5], "catch" in name, variance))
        objective = found["objective"][0] - parameters.loc[(name, "objective"), "estimate"]
        estimate, se = (abs(found[key][0] / expected[key] - 1).max() for key in ("estimate", "se"))
        print(f"{name:20} objective {objective:+.1e}, abundance {estimate:.1e}, se {se:.1e}")


if __name__ == "__main__":
    check(Path(sys.argv[1]))
