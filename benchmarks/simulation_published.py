"""Run the design of Gast et al. (2013), and write the tables and figures of its page.

    python benchmarks/simulation_published.py                      every method
    python benchmarks/simulation_published.py "HT-RE (penalized)"  one again; the rest are kept
    python benchmarks/simulation_published.py --no-run             the page, from kept results
    python benchmarks/simulation_published.py --contrast high      with widely varying effort

At low contrast the cells are those of `spr simulate published --seed 1`.
"""

import argparse
from dataclasses import replace

import pandas as pd
from pages import DOCS, checkpoint, fill, keep

from spr._core.runtime import enable_cache
from spr.report.style import png
from spr.simulation.findings import overview
from spr.simulation.plots import plot_methods
from spr.simulation.presets import STABLE
from spr.simulation.study import run_study
from spr.simulation.study_file import plan_study
from spr.tables import write_bytes

RESULTS = {
    "low": DOCS / "validation/published-design.csv",
    "high": DOCS / "validation/published-design-high-contrast.csv",
}
# The log-scale standard deviation of effort at high contrast, and its share of the replicates.
HIGH_CONTRAST, HIGH_SHARE = 0.8, 0.25
DEFAULT, CATCH = "HT-RE (penalized)", " + catch-effort"
SHOWN = ["Scenario", "Variation", "Telemetry years", "Failed", "Bias", "Coverage", "CV"]
BIAS, WALD, SIZE, FAILED = "median_relative_bias", "wald_coverage", "bias_size", "failed_share"


def span(values, sign=""):
    if values.empty:
        return "not run"
    values = values.dropna()
    return f"{values.min():{sign},.1%} to {values.max():{sign},.1%}" if len(values) else "no fits"


def claims(cells, contrast):
    """The paper's claims, each with the range of figures that we take to bear it out."""
    stable, changing = cells[cells["scenario"] == STABLE], cells[cells["scenario"] != STABLE]
    varying = stable[stable["variation"] > 0]

    ht, aa = "HT-RE (ML)", "AA-RE (ML)"
    unbiased, low = (BIAS, -0.03, 0.03), (BIAS, -0.05, 0.05)
    rows = [
        (ht, "Bias near 0", stable, unbiased),
        (ht, "Coverage from about 84% to 96%", stable, (WALD, 0.82, 0.98)),
        (ht, "Nearly unbiased in the robustness scenarios", changing, unbiased),
        (ht, "Near-nominal coverage in them", changing, (WALD, 0.90, 0.98)),
        (ht + CATCH, "With variation, biased", varying, (SIZE, 0.03, 1e9)),
        ("HT-FE", "Low bias", stable, low),
        ("HT-FE" + CATCH, "With variation, biased", varying, (SIZE, 0.03, 1e9)),
        ("AA-FE", "Often cannot be fitted", stable, (FAILED, 0.1, 1)),
        ("AA-FE" + CATCH, "Low bias", stable, low),
        ("AA-FE" + CATCH, "With variation, coverage of 22-40%", varying, (WALD, 0.20, 0.40)),
    ]
    for method in (aa, aa + CATCH):
        rows.append((method, "With variation, biased low", varying, (BIAS, -1, 0)))
        rows.append((method, "With variation, under-covers", varying, (WALD, 0, 0.92)))
    names = {BIAS: "bias", SIZE: "size of bias", WALD: "coverage", FAILED: "failed"}
    table = []
    for method, claim, part, (key, least, most) in rows:
        values = part.loc[part["method"] == method, key]
        bounds = f"{least:.0%} to {most:.0%}" if most <= 1 else f"over {least:.0%}"
        bounds = f"under {most:.0%}" if least in (-1, 0) else bounds
        table.append(
            {
                "Method": method,
                "Published": claim,
                "Read as": f"{names[key]} {bounds}",
                f"{contrast.capitalize()} contrast": span(values, "+" if key == BIAS else "")
                + f" ({values.between(least, most).sum()} of {len(values)})",
            }
        )
    return pd.DataFrame(table)


def design(contrast):
    if contrast == "low":
        return plan_study("published", {"seed": 1})
    study = plan_study("published", {"seed": 1, "population": {"sd_effort": HIGH_CONTRAST}})
    # The paper's claims about the robustness scenarios are of one method only.
    cells = [
        replace(cell, replicates=round(HIGH_SHARE * cell.replicates))
        for cell in study.cells
        if cell.method != DEFAULT and (cell.scenario == STABLE or cell.method == "HT-RE (ML)")
    ]
    return replace(study, cells=tuple(cells))


def kept(contrast):
    keys = ["scenario", "variation", "telemetry_years", "method"]
    order = pd.DataFrame([cell.labels() for cell in design(contrast).cells])[keys]
    cells = order.merge(pd.read_csv(RESULTS[contrast]), on=keys)
    cells[SIZE], cells[FAILED] = cells[BIAS].abs(), cells["failed"] / cells["replicates"]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", help="as the page names them")
    parser.add_argument("--contrast", choices=RESULTS, default="low")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--no-run", action="store_true")
    options = parser.parse_args()
    enable_cache()
    study = design(options.contrast)
    methods = list(dict.fromkeys(cell.method for cell in study.cells))
    for method in [] if options.no_run else options.methods or methods:
        if method not in methods:
            parser.error(f"choose from: {', '.join(methods)}")
        part = replace(study, cells=tuple(cell for cell in study.cells if cell.method == method))
        result = run_study(
            part, workers=options.workers, checkpoint=checkpoint(f"{method} {options.contrast}")
        )
        keep(RESULTS[options.contrast], "method", result.cells)

    cells = kept("low")
    fill(
        DOCS / "validation/published-design.md",
        default=overview(cells[cells["method"] == DEFAULT])[SHOWN],
        claims=claims(cells, "low").merge(claims(kept("high"), "high")),
    )
    stable = cells["scenario"] == STABLE
    for name, part in (("variation", cells[stable]), ("robustness", cells[~stable])):
        write_bytes(DOCS / f"figures/simulation-{name}.png", png(plot_methods(part), dpi=110))


if __name__ == "__main__":
    main()
