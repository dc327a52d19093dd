"""How long the state-space model takes, beside TMB.

    python benchmarks/state_space_speed.py                  batches, first and joint
    python benchmarks/state_space_speed.py batches large    some of those, or large

It writes its page's tables. Both programs fit the same synthetic data. The first run also compiles
TMB's model and the batches, which is not timed. This needs Linux, R and TMB (Debian: r-cran-tmb).
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pages import DOCS, fill, markdown
from peer import compiled, timed
from timed_batch import save

import spr
from spr.reconstruction.fitting.prepare import prepare
from spr.simulation.replicates import draw_replicates
from spr.simulation.study_file import plan_study

PAGE, HERE = DOCS / "validation/performance.md", Path(__file__).resolve().parent
MODEL = spr.Model(name="state-space")
BASE = plan_study("departures", {}).cells[0]
DEER = {"sexes": 2, "ages": 3, "harvest_rate": ((0.15,), (0.35,)), "survival": 0.8}


def simulated(count, **changes):
    monitoring = BASE.monitoring
    if "sexes" in changes:
        monitoring = replace(monitoring, telemetry_by="sex")
    return draw_replicates(replace(BASE.population, **changes), monitoring, 1, range(count))[0]


def fit_with_spr(records, kind):
    """The arrays that timed_batch.py saves, and its peak memory."""
    with tempfile.TemporaryDirectory() as scratch:
        given, found = Path(scratch, "records.npz"), Path(scratch, "fits.npz")
        save(records, given)
        command = [sys.executable, HERE / "timed_batch.py", given, kind, found]
        run = timed(command, env={"PYTHONPATH": HERE.parent})
        return {**np.load(found), "gigabytes": run.megabytes / 1024}


def fit_with_tmb(records):
    """A row for each replicate and year, with the processor seconds that all the fits took."""
    prepared = prepare(records, MODEL)
    count, sexes, ages, years = records.aged.shape
    log_animals, level = (
        prepared.setup.random[:, prepared.plan.places_of(name)[0, :years]]
        for name in ("log_animals", "level")
    )
    log_animals = log_animals.reshape(count, years, ages, sexes)[:, :, ::-1]
    marked = records.sources["telemetry"]
    columns = {
        "replicate": np.arange(count).repeat(years),
        "effort": records.effort[:, 0],
        "level": level,
    }
    for sex, age in np.ndindex(sexes, ages):
        columns[f"at_risk_{sex}"] = np.nan_to_num(marked.at_risk[:, sex])
        columns[f"shot_{sex}"] = np.nan_to_num(marked.harvested[:, sex])
        columns[f"harvest_{sex}_{age}"] = records.aged[:, sex, age]
        columns[f"log_n_{sex}_{age}"] = log_animals[:, :, age, sex]
    tables = {
        "years": pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}),
        "starts": pd.DataFrame(prepared.setup.fixed, columns=prepared.names),
        "penalties": pd.DataFrame({"rate": prepared.given.penalty_rate[0, prepared.plan.scales]}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        timed(["Rscript", HERE / "tmb/state_space.R", compiled("state_space", "TMBad"), folder])
        return pd.read_csv(Path(folder, "fits.csv"))


def batches():
    rows = []
    for label, changes, count, shared in (
        ("One sex, two ages", {}, 250, 20),
        ("Two sexes, three ages", DEER, 40, 4),
    ):
        records = simulated(count, **changes)
        ours, tmb = fit_with_spr(records, "batch"), fit_with_tmb(records.take(range(shared)))
        each, theirs = 1000 * ours["seconds"] / count, 1000 * tmb["seconds"][0] / shared
        gap = tmb.groupby("replicate")["objective"].first() - ours["objective"][:shared]
        print(f"{label}: the objectives are within {gap.abs().max():.0e} of TMB's.")
        estimate, se = (
            np.abs(ours[name][:shared].ravel() / tmb[name] - 1).max() for name in ("estimate", "se")
        )
        rows.append(
            {
                "Population": label,
                "Failed": f"{ours['failed']} of {count}",
                "spr": f"{each:.1f} ms",
                "TMB": f"{theirs:,.0f} ms",
                "Times TMB": f"{theirs / each:.0f}",
                "Fits compared": shared,
                "Abundance within": f"{estimate:.3%}",
                "Its error within": f"{se:.3%}",
            }
        )
    return rows


def write_study(records, folder):
    """One population's tables, and the arguments of `spr fit` that name them."""
    marked, harvest, telemetry = records.sources["telemetry"], [], []
    for place, sex in enumerate(records.sexes):
        keys = pd.DataFrame({"year": records.years + 1980, "sex": sex})
        counts = dict(zip(records.ages, records.aged[0, place], strict=True))
        harvest.append(keys.assign(**counts, effort=records.effort[0, place]))
        fates = {"at_risk": marked.at_risk[0, place], "harvested": marked.harvested[0, place]}
        telemetry.append(keys.assign(**fates).dropna())
    for name, parts in (("harvest", harvest), ("telemetry", telemetry)):
        pd.concat(parts).to_csv(folder / f"{name}.csv", index=False)
    return [folder / "harvest.csv", "--telemetry", folder / "telemetry.csv", "--model", MODEL.name]


def fit_twice(arguments):
    """`spr fit` on two cores with an empty cache, and then again."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "spr", "fit", *arguments, "--json"]
        settings = {"PYTHONPATH": HERE.parent, "SPR_CACHE_DIR": cache}
        return [timed(command, cores=2, cwd=HERE.parent, env=settings) for _ in range(2)]


def waits(label, cold, warm):
    return {
        "Study": label,
        "First fit": f"{cold.processor_seconds:.1f} s",
        "Once compiled": f"{warm.processor_seconds:.1f} s",
        "Peak memory": f"{cold.megabytes:,.0f} MB",
    }


def first():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for label, arguments in (
            ("Two sexes, three ages, 20 years", write_study(simulated(1, **DEER), Path(folder))),
            ("`examples/deer`, with two hunts", [HERE.parent / "examples/deer/study.toml"]),
        ):
            rows.append(waits(label, *fit_twice(arguments)))
    return rows


def joint():
    rows = []
    for regions in (8, 100):
        records = simulated(1, regions=regions, **DEER)
        ours = fit_with_spr(records, "joint")
        rows.append(
            {
                "Regions": regions,
                "Failed": int(ours["failed"]),
                "Time": f"{ours['seconds']:.1f} s",
                "For each region": f"{ours['seconds'] / regions:.2f} s",
                "Peak memory": f"{ours['gigabytes']:.1f} GB",
            }
        )
    return rows


def large():
    rates = {"harvest_rate": ((0.1,), (0.2,)), "survival": 0.9}
    with tempfile.TemporaryDirectory() as folder:
        arguments = write_study(simulated(1, years=40, ages=17, sexes=2, **rates), Path(folder))
        return [waits("Two sexes, 17 ages, 40 years", *fit_twice(arguments))]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (batches, first, joint, large)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    chosen = parser.parse_args()
    for name in chosen.parts or ("batches", "first", "joint"):
        table = pd.DataFrame(parts[name]())
        print(markdown(table)) if name == "large" else fill(PAGE, **{name: table})
