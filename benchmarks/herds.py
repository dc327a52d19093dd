"""Run `spr simulate herds`, and write its table in docs/validation/state-space.md.

python benchmarks/herds.py [--workers N]
"""

import argparse
from dataclasses import replace

import pandas as pd
from pages import DOCS, bias_and_coverage, checkpoint, fill, keep

import spr
from spr.simulation.study import run_study
from spr.simulation.study_file import plan_study


def table(rows):
    untold, told = (
        rows[rows["method"] == method].set_index("scenario")
        for method in ("Nothing stated", "Females managed")
    )
    last = ("last_year_bias", "last_year_coverage")
    columns = {
        "Nothing stated": bias_and_coverage(untold, *last),
        "Females managed": bias_and_coverage(told, *last),
        "All years": bias_and_coverage(told, "median_relative_bias", "coverage"),
        "Trend": told["trend_coverage"].map("{:.1%}".format),
        "Failed": told["failed"],
    }
    return pd.DataFrame(columns, index=told.index).rename_axis("Herd").reset_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int)
    workers = parser.parse_args().workers
    spr.enable_cache()
    study = plan_study("herds", {})
    # Recorded permits imply the managed class, so there the two models are the same.
    cells = tuple(c for c in study.cells if c.model.managed or not c.monitoring.permits_recorded)
    result = run_study(replace(study, cells=cells), workers=workers, checkpoint=checkpoint("herds"))
    keep(DOCS / "validation/herds.csv", "scenario", result.cells)
    fill(DOCS / "validation/state-space.md", herds=table(result.cells))


if __name__ == "__main__":
    main()
