"""Run capabilities.toml, and write the table in docs/validation/capabilities.md.

python benchmarks/capabilities.py                  every row
python benchmarks/capabilities.py aged regions     the rows whose names hold these words
python benchmarks/capabilities.py --no-run         only the page, from the kept results
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pages import DOCS, checkpoint, fill, keep

from spr._core.runtime import enable_cache
from spr.reconstruction.model import STATE_SPACE, Model
from spr.simulation.design import matching_settings, method_name
from spr.simulation.study import run_study
from spr.simulation.study_file import plan_study
from spr.simulation.views.tables import overview

STUDY = Path(__file__).with_suffix(".toml")
RESULTS = DOCS / "validation/capabilities.csv"
JOINT_REPLICATES, ABSOLUTE_REPLICATES = 100, 300


def with_its_model(cell):
    if cell.scenario.endswith(f"({STATE_SPACE})"):
        return cell
    model = Model(**matching_settings(cell.population, "ht-re"))
    return replace(cell, method=method_name(model), model=model)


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
    parser.add_argument("--no-run", action="store_true")
    options = parser.parse_args()
    enable_cache()

    # Only the state-space model takes every kind of data, so the rows are checked with it.
    study = plan_study(STUDY, {"model": STATE_SPACE})
    study = replace(study, cells=tuple(map(with_its_model, study.cells)))
    cells = [replace(c, replicates=JOINT_REPLICATES) if c.model.joint else c for c in study.cells]
    cells += [absolute(cell) for cell in study.cells if cell.scenario.startswith("Six ages")]
    for cell in [] if options.no_run else cells:
        if any(word in cell.scenario for word in options.words):
            result = run_study(
                replace(study, cells=(cell,)),
                workers=options.workers,
                scheduler=None,
                checkpoint=checkpoint(cell.scenario),
                progress=True,
            )
            print(cell.scenario, result.failures[["status", "count"]].to_numpy().tolist())
            keep(RESULTS, "scenario", result.cells)

    rows = pd.DataFrame({"scenario": [cell.scenario for cell in cells]}).merge(pd.read_csv(RESULTS))
    names = rows["scenario"].where(rows["scope"] == "population", "Joint: " + rows["scope"])
    table = overview(rows)[["Failed", "Bias", "Coverage", "RMSE", "CV"]]
    table.insert(0, "Data", names)
    table["Years not scored"] = [
        f"{share:.1%}" if share else "" for share in rows["unscored_years"]
    ]
    fill(DOCS / "validation/capabilities.md", capabilities=table)


if __name__ == "__main__":
    main()
