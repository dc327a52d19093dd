"""Run capabilities.toml, and write the tables in docs/validation/capabilities.md.

python benchmarks/capabilities.py                  every row
python benchmarks/capabilities.py aged regions     the rows whose names hold these words
python benchmarks/capabilities.py --missing        the rows that have no results yet
python benchmarks/capabilities.py --no-run         only the page, from the kept results
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pages import DOCS, bias_and_coverage, checkpoint, fill, keep

from spr._core.runtime import enable_cache
from spr.reconstruction.model import STATE_SPACE, Model
from spr.simulation.design import matching_settings, method_name
from spr.simulation.study import run_study
from spr.simulation.study_file import plan_study

STUDY = Path(__file__).with_suffix(".toml")
RESULTS = DOCS / "validation/capabilities.csv"
JOINT_REPLICATES, ABSOLUTE_REPLICATES = 100, 300
SUFFIX, NO_AGES = f" ({STATE_SPACE})", "No ages: "


def with_each_model(cell):
    """The cell, which was planned for the state-space model, and before it the same for ht-re."""
    if cell.scenario.endswith(SUFFIX) or cell.scenario.startswith(NO_AGES):
        return [cell]
    model = Model(**matching_settings(cell.population, "ht-re"))
    usual = replace(cell, method=method_name(model), model=model)
    return [usual, replace(cell, scenario=cell.scenario + SUFFIX)]


def absolute(cell):
    model = replace(cell.model, name="aa-re")
    return replace(
        cell,
        scenario=f"{cell.scenario} (AA-RE)",
        method=method_name(model),
        model=model,
        replicates=ABSOLUTE_REPLICATES,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--workers", type=int)
    parser.add_argument("--replicates", type=int, help="in place of each row's own number")
    parser.add_argument("--missing", action="store_true")
    parser.add_argument("--no-run", action="store_true")
    options = parser.parse_args()
    enable_cache()

    # Only the state-space model takes every kind of data, so the rows are checked with it.
    study = plan_study(STUDY, {"model": STATE_SPACE})
    cells = [own for cell in study.cells for own in with_each_model(cell)]
    cells = [replace(c, replicates=JOINT_REPLICATES) if c.model.joint else c for c in cells]
    six_ages = [c for c in cells if c.scenario.startswith("Six ages") and not c.model.state_space]
    cells += map(absolute, six_ages)
    done = set(pd.read_csv(RESULTS)["scenario"]) if options.missing else set()
    # The words set the order, so that rows which share a compiled model can be run together.
    wanted = {c.scenario: c for word in options.words for c in cells if word in c.scenario}
    for cell in [] if options.no_run else wanted.values():
        if cell.scenario not in done:
            result = run_study(
                replace(
                    study, cells=(replace(cell, replicates=options.replicates or cell.replicates),)
                ),
                workers=options.workers,
                checkpoint=checkpoint(cell.scenario),
            )
            print(cell.scenario, result.failures[["status", "count"]].to_numpy().tolist())
            keep(RESULTS, "scenario", result.cells)
    write_page([cell.scenario for cell in cells])


def write_page(scenarios):
    rows = pd.DataFrame({"scenario": scenarios}).merge(pd.read_csv(RESULTS))
    no_ages, state_space = rows["scenario"].str.startswith(NO_AGES), rows["model"] == STATE_SPACE
    lacking = [name.removesuffix(SUFFIX) for name in scenarios if name not in set(rows["scenario"])]
    fill(
        DOCS / "validation/capabilities.md",
        with_ages=side_by_side(rows[state_space & ~no_ages], rows[~state_space]),
        no_ages=without_ages(rows[no_ages]),
    )
    print("Not measured:", *dict.fromkeys(lacking), sep="\n")


def by_data(rows):
    names = rows["scenario"].str.removesuffix(SUFFIX).str.removeprefix(NO_AGES)
    names = names.str[0].str.upper() + names.str[1:]
    names = names.where(rows["scope"] == "population", "Joint: " + rows["scope"])
    return rows.set_index(names.rename("Data"))


def scores(rows):
    """Bias, coverage and CV, and the failed fits where there are any."""
    failed = "; " + rows["failed"].astype(str) + "/" + rows["replicates"].astype(str) + " failed"
    shown = bias_and_coverage(rows, "median_relative_bias", "coverage")
    return shown + rows["cv"].map(", {:.0%}".format) + failed.where(rows["failed"] > 0, "")


def side_by_side(state_space, cohort):
    columns = {
        "State-space: bias, coverage, CV": scores(by_data(state_space)),
        "Cohort: the same": scores(by_data(cohort)),
    }
    return pd.concat(columns, axis=1, sort=False).fillna("").reset_index()


def without_ages(rows):
    rows = by_data(rows)
    columns = {
        "Bias, coverage, CV": scores(rows),
        "Last year's bias, coverage": bias_and_coverage(
            rows, "last_year_bias", "last_year_coverage"
        ),
        "Trend's coverage": rows["trend_coverage"].map("{:.1%}".format),
    }
    return pd.DataFrame(columns).reset_index()


if __name__ == "__main__":
    main()
