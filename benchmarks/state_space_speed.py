"""The state-space model beside TMB, and how its time grows. The first part needs R with TMB.

python benchmarks/state_space_speed.py tmb      fits a second on one core, and whether they agree
python benchmarks/state_space_speed.py years    seconds a fit for longer and longer series
python benchmarks/state_space_speed.py large    40 years of 17 ages and two sexes, from cold
"""

import argparse
import resource
import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import spr
from spr.reconstruction.fitting.batch import fit_batch
from spr.reconstruction.fitting.prepare import prepare
from spr.simulation.replicates import draw_replicates
from spr.simulation.study_file import plan_study

MODEL = spr.Model(name="state-space")
BASE = plan_study("departures", {}).cells[0]


def simulated(count, monitoring=BASE.monitoring, **changes):
    population = replace(BASE.population, **changes)
    return draw_replicates(population, monitoring, 1, range(count))


def fit_with_tmb(records):
    """A row for each replicate and year, with the processor seconds that all the fits took."""
    folder = Path(tempfile.gettempdir(), "spr-tmb-state-space")
    folder.mkdir(exist_ok=True)
    sources = Path(__file__).parent / "tmb"
    template = folder / "state_space.cpp"
    if not template.exists() or template.read_bytes() != (sources / template.name).read_bytes():
        (folder / "state_space.so").unlink(missing_ok=True)
        shutil.copy(sources / template.name, template)

    prepared = prepare(records, MODEL)
    count, _, ages, years = records.aged.shape
    latent = prepared.setup.random.reshape(count, prepared.plan.years, -1)[:, :years]
    marked = records.sources["telemetry"]
    columns = {
        "replicate": np.arange(count).repeat(years),
        "effort": records.effort,
        "at_risk": np.nan_to_num(marked.at_risk),
        "shot": np.nan_to_num(marked.harvested),
        "level": latent[..., ages],
        **{f"harvest_{age}": records.aged[:, 0, age] for age in range(ages)},
        **{f"log_n_{age}": latent[..., ages - 1 - age] for age in range(ages)},
    }
    tables = {
        "years": pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}),
        "starts": pd.DataFrame(prepared.setup.fixed, columns=prepared.names),
        "penalties": pd.DataFrame({"rate": prepared.given.penalty_rate[0, prepared.plan.scales]}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    subprocess.run(["Rscript", sources / "state_space.R", folder], check=True, capture_output=True)
    return pd.read_csv(folder / "fits.csv")


def seconds_a_fit(records):
    """Processor time, with standard errors, once the model is compiled."""
    fit_batch(records.take(range(8)), MODEL)
    start = time.process_time()
    fits = fit_batch(records, MODEL)
    return (time.process_time() - start) / len(records), fits


def beside_tmb(count=400, for_tmb=40):
    records, _ = simulated(count)
    ours, fits = seconds_a_fit(records)
    theirs = fit_with_tmb(records.take(range(for_tmb)))
    seconds = theirs["seconds"][0] / for_tmb
    print(f"spr {1 / ours:.1f} fits a second, TMB {1 / seconds:.2f}: {seconds / ours:.1f} times")
    gap = np.abs(theirs.groupby("replicate")["objective"].first() - fits.objective[:for_tmb])
    print(f"largest difference in {for_tmb} fits: objective {gap.max():.1e}", end="")
    for name in ("estimate", "se"):
        ratio = getattr(fits.abundance, name)[:for_tmb].ravel() / theirs[name]
        print(f", {name} {np.abs(ratio - 1).max():.3%}", end="")
    print()


def by_years():
    for years in (20, 40, 80):
        seconds, _ = seconds_a_fit(simulated(64, years=years)[0])
        print(f"{years} years: {1000 * seconds:.1f} ms a fit")


def large():
    monitoring = replace(BASE.monitoring, telemetry_by="sex")
    rates = {"harvest_rate": ((0.1,), (0.2,)), "survival": 0.9}
    records, truth = simulated(1, monitoring, years=40, ages=17, sexes=2, **rates)
    sexes = zip(records.sexes, records.aged[0], records.effort[0], strict=True)
    harvest = pd.concat(
        pd.DataFrame(aged.T, columns=records.ages).assign(
            year=records.years + 1980, sex=sex, effort=effort
        )
        for sex, aged, effort in sexes
    )
    marked = records.sources["telemetry"]
    telemetry = pd.concat(
        pd.DataFrame(
            {"year": records.years + 1980, "sex": sex, "at_risk": at_risk, "harvested": shot}
        )
        for sex, at_risk, shot in zip(
            records.sexes, marked.at_risk[0], marked.harvested[0], strict=True
        )
    ).dropna()
    start, processor = time.perf_counter(), time.process_time()
    result = spr.reconstruct(harvest, telemetry=telemetry, model=MODEL)
    table = result.abundance
    print(
        f"{result.status} in {time.perf_counter() - start:.0f} s, compiling included "
        f"({time.process_time() - processor:.0f} s of processor time); peak "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB; the intervals hold "
        f"the truth in {pd.Series(truth[0, 0]).between(table.lower, table.upper).sum()} of 40 years"
    )


if __name__ == "__main__":
    parts = {"tmb": beside_tmb, "years": by_years, "large": large}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    part = parser.parse_args().part
    if part != "large":
        spr.enable_cache()
    parts[part]()
