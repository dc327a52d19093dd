"""Run `spr simulate departures` and departures_confirmation.toml, and write their page's tables.

python benchmarks/departures.py                  every row
python benchmarks/departures.py rule sexes       the rows whose names hold these words
python benchmarks/departures.py --no-run         only the page, from the kept results
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pages import DOCS, bias_and_coverage, checkpoint, fill, keep

from spr import enable_cache
from spr.simulation.study import run_study
from spr.simulation.study_file import plan_study

RESULTS = DOCS / "validation/state-space.csv"
STUDIES = {
    "departures": "departures",
    "confirmation": Path(__file__).with_name("departures_confirmation.toml"),
}


def table(rows):
    older, newer = (
        rows[rows["model"] == name].set_index("scenario") for name in ("ht-re", "state-space")
    )

    last = ("last_year_bias", "last_year_coverage")
    columns = {
        "`ht-re`, last year": bias_and_coverage(older, *last),
        "State-space, last year": bias_and_coverage(newer, *last),
        "All years": bias_and_coverage(newer, "median_relative_bias", "coverage"),
        "Trend": newer["trend_coverage"].map("{:.1%}".format),
        "Width": (newer["interval_width"] / older["interval_width"]).map("{:.2f}".format),
        "Failed": newer["failed"],
    }
    return pd.DataFrame(columns, index=newer.index).rename_axis("Population").reset_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--workers", type=int)
    parser.add_argument("--no-run", action="store_true")
    options = parser.parse_args()
    enable_cache()
    studies = {name: plan_study(source, {}) for name, source in STUDIES.items()}
    names = {key: list(dict.fromkeys(c.scenario for c in s.cells)) for key, s in studies.items()}
    for key, study in {} if options.no_run else studies.items():
        for name in (n for n in names[key] if any(word in n for word in options.words)):
            result = run_study(
                replace(study, cells=tuple(cell for cell in study.cells if cell.scenario == name)),
                workers=options.workers,
                checkpoint=checkpoint(name),
            )
            keep(RESULTS, "scenario", result.cells)
    kept = pd.read_csv(RESULTS)
    rows = {key: pd.DataFrame({"scenario": order}).merge(kept) for key, order in names.items()}
    fill(DOCS / "validation/state-space.md", **{key: table(part) for key, part in rows.items()})


if __name__ == "__main__":
    main()
