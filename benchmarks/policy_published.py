"""Run the presets at full size, and keep their results beside the published ones.

    python benchmarks/policy_published.py [NAME ...]

The rows go to docs/validation/policy.csv.
Each check gives a row for each published number: where it stands (`table`, `row`, `column`),
`published`, `ours`, and whether ours is `within` the tolerance (None where there is none).
The tests call the same checks with fewer runs.
"""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from spr.policy import preset, project
from spr.policy.api import preset_text

COLUMNS = ["table", "row", "column", "published", "ours", "within"]
# Stevens' Tables 3.4 (best fall rate, %) and 3.3 (harvest at 9% as a share of the best), in the
# order of fecundity, poaching and spring rate. One entry of 3.3 is illegible in the scan.
BEST_FALL_RATE = [2, 1, 0, 0, 0, 0, 11, 9, 8, 8, 6, 5, 15, 15, 15, 14, 12, 10]
SHARE_AT_9 = [
    *(0.61, 0.44, 0.30, 0.05, 0.01, 0.00, 0.99, 1.00, 0.99),
    *(0.97, 0.96, 0.93, 0.88, 0.94, np.nan, 0.95, 0.98, 0.98),
]
# Stevens' Tables 4.1 (most robust fall rate, %) and 4.2 (share of cells where 5% is near the best).
ROBUST = {
    0.15: ([3, 3, 3, 4, 4], [0.90, 0.86, 0.80, 0.70, 0.54]),
    0.30: ([0, 0, 0, 1, 2], [0.82, 0.76, 0.66, 0.55, 0.40]),
    0.40: ([0, 0, 0, 0, 1], [0.78, 0.68, 0.57, 0.42, 0.23]),
}
# Grand et al., Tables 3 and S1: mean value, usual rank, and the share of starts ranked first.
RANKS = {
    "RB OL SS": (51.55, 1, 0.84),
    "OL SS": (50.39, 2, 0),
    "RB OL": (50.39, 3, 0),
    "OL": (50.26, 4, 0.10),
    "Restricted": (48.29, 5, 0.06),
    "RB": (43.99, 6, 0),
    "Status quo": (43.80, 7, 0),
    "Closed": (26.83, 8, 0),
}


def published(name):
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def entry(table, row, column, theirs, ours, allowed):
    within = None if allowed is None or np.isnan(theirs) else abs(ours - theirs) <= allowed + 1e-9
    return table, row, column, theirs, ours, within


def stevens_optima():
    best = project("stevens2016-models").best.set_index(["model", "objective"])
    objectives = {
        "annual": "mean_final_yield",
        "spring_male": "mean_final_spring_yield",
        "spring_adult_male": "mean_final_spring_adult_yield",
        "fall": "mean_final_fall_yield",
    }
    for model, objective, spring, fall in published("stevens2016_table2_3").to_numpy():
        ours = best.loc[model, objectives[objective]]
        name = objective.replace("_", " ")
        yield entry("2.3 spring", model, name, spring, 100 * ours["spring_rate"], 0)
        yield entry("2.3 fall", model, name, fall, 100 * ours["rate"], 0)


def stevens_design(runs=10_000):
    rows = project("stevens2016", runs=runs).rows
    theirs = published("stevens2016_table3_5")
    keys = ["fecundity", "poaching", "spring_rate"]
    assert np.allclose(rows[[*keys, "rate"]] * [1, 1, 1, 100], theirs.iloc[:, :4])
    allowed = 0.03 if runs >= 10_000 else 0.04
    for place, (key, cells) in enumerate(rows.groupby(keys)):
        name = ", ".join(f"{value:g}" for value in key)
        for index, cell in cells.iterrows():
            rate, share, reduction = theirs.iloc[index, 3:]
            above = cell["median_share_above_goal"]
            yield entry("3.5 share", name, f"{rate:g}%", share, above, allowed)
            yield entry("3.5 reduction", name, f"{rate:g}%", reduction, 100 * cell["loss"], 4)
        loss, rate = cells["loss"].to_numpy(), BEST_FALL_RATE[place]
        yield entry("3.3-3.4", name, "harvest at 9%", SHARE_AT_9[place], 1 - loss[9], 0.03)
        yield "3.3-3.4", name, "best rate, %", rate, loss.argmin(), loss[rate] < 0.015


def stevens_utility(runs=40_000):
    rows = project("stevens2016-utility", runs=runs).rows
    for spring, kind, share, rate in published("stevens2016_tableF1").to_numpy():
        cells = rows[(rows["spring_rate"] == spring) & (rows["utility_threshold"] == share * 20e3)]
        utility = cells[f"{kind}_utility"].to_numpy()
        close = utility[rate] > 0.995 * utility.max()
        yield "F.1", f"{spring:g}", f"{kind}, {share:g}", rate, utility.argmax(), close


def stevens_robust(runs=1_000, spring_rates=tuple(ROBUST)):
    policy = preset("stevens2016-robust")
    policy["scenarios"]["spring_rate"] = spring_rates
    table = project(policy, runs=runs).near_optimal
    for spring, scenario in table.groupby("spring_rate"):
        cases = zip(scenario.groupby("fraction"), *ROBUST[spring], strict=True)
        for (fraction, cells), rate, share in cases:
            ours = 100 * cells.query("most_robust")["rate"].item()
            yield entry("4.1", f"{spring:g}", f"{fraction:g}", rate, ours, 0)
            ours = cells.query("rate == 0.05")["share"].item()
            yield entry("4.2", f"{spring:g}", f"{fraction:g}", share, ours, 0.04)


def mcghee():
    def result(name, theirs, ours, digits):
        return entry("McGhee", name, "value", theirs, ours, 0.5 / 10**digits)

    policy = preset("mcghee2006")
    policy["scenarios"] = {"poaching": [0, 0.05]}
    projection = project(policy)
    annual, fall = projection.best.query("poaching > 0")["rate"]
    yield result("Fall rate with the largest fall harvest", 0.13, fall, 2)
    yield result("Fall rate with the largest annual harvest", 0.09, annual, 2)
    rows = projection.rows.set_index(["poaching", "rate"])
    for poaching, shares in [(0.05, (0.40, 0.26)), (0, (0.58, 0.29))]:
        for sex, share in zip(("females", "males"), shares, strict=True):
            name = f"{sex.title()} / capacity at a fall rate of 0.1, poaching {poaching:g}"
            yield result(name, share, rows.loc[(poaching, 0.1), f"mean_final_{sex}"] / 1e4, 2)
    collapse = rows.loc[0.05].query("mean_final_females <= 10").index.min()
    yield result("Fall rate at which the harvest collapses", 0.30, collapse, 2)

    even = {str(n): {"start_males": n, "start_females": n} for n in range(3000, 5000, 10)}
    rule = {"rate": 0, "spring_rate": 0}
    curve = project({"years": 1, "model": {"name": "McGhee"}, "rule": rule, "packages": even}).rows
    for sex, peak in [("male", 0.064), ("female", 0.056)]:
        ours = curve[f"mean_final_{sex}_surplus"].max() / 1e4
        yield result(f"Peak yield of {sex}s / capacity", peak, ours, 3)


def sands_sensitivity():
    table = project("sands2022-sensitivity").sensitivity
    ours = table.set_index(["parameter", "change"])["value"]
    for name, change, winter, _ in published("sands2022_table7").to_numpy():
        value = ours[name, change / 100] if change else table["baseline"][0]
        column = f"{change:+}%" if change else "unchanged"
        yield entry("Sands 7", name.replace("_", " "), column, winter, value, 1.5)


def sands(runs=20_000):
    # For each published quantity: our measure, and a heading.
    measures = {
        "winter_population": ("mean_final_winter_population", "winter"),
        "spring_population": ("mean_final_population", "spring"),
        "annual_yield": ("mean_final_yield", "yield"),
        "total_yield_100y": ("mean_total_yield", "100-year yield"),
        "persistence_probability": ("persistence", "persistence"),
        "years_to_quasi_extinction": ("years_to_quasi_extinction", "years to quasi-extinction"),
        "pct_runs_with_poor_year": ("share_with_poor_year", "runs with a poor year"),
        "poor_years_per_run": ("poor_years", "poor years"),
        "pct_runs_with_closure": ("share_with_closure", "runs with a closure"),
        "closed_years_per_run": ("closed_years", "closed years"),
    }
    halfway = project("sands2022", runs=runs, years=50, rates=[0.4]).rows.iloc[0]
    for name, file, table, their_runs in [
        ("sands2022", "sands2022_table4_5", "Sands 4-6", 165),
        ("sands2022-closure", "sands2022_table8_10", "Sands 8-10", 191),
    ]:
        rows = project(name, runs=runs).rows.set_index("rate")
        for cell in published(file).itertuples():
            measure, heading = measures[cell.quantity]
            rate, theirs, error = cell.harvest_pct / 100, cell.value, cell.se
            ours = (halfway if rate == 0.4 and "final" in measure else rows.loc[rate])[measure]
            if (rate, heading) == (0, "winter"):
                theirs = (cell.ci_low + cell.ci_high) / 2  # the printed mean is a misprint
            if np.isnan(error):  # a share of their runs, which has a binomial error
                theirs /= 100 if cell.quantity.startswith("pct") else 1
                error = max(np.sqrt(ours * (1 - ours) / their_runs), 0.005 / 3)
            yield entry(table, f"{rate:g}", heading, theirs, ours, 3 * error or None)


def grand():
    rows = project("grand-alabama").rows.set_index("package")
    theirs = published("grand_tableS3").set_index("alternative").drop(columns="mean_value")
    outputs = {"total": "population", "adult_male_harvest": "yield"}
    for package, ours in rows.iterrows():
        for name, value in theirs.loc[package].items():
            final = ours[f"mean_final_{outputs.get(name, name)}"]
            yield entry("Grand S3", package, name.replace("_", " "), value, final, 0.15)


def grand_ranks():
    """No tolerances: these rest on a stand-in for the unpublished value surface."""
    result = project("grand-alabama-ranks")
    ours = result.rows.merge(result.ranks).set_index("package")
    for package, values in RANKS.items():
        names = ("mean_value", "usual_rank", "share_first")
        for name, value in zip(names, values, strict=True):
            found = ours.loc[package, name]
            yield entry("Grand ranks", package, name.replace("_", " "), value, found, None)
    uncommented = re.sub(r"(?m)^# (?=\[|\w+ = )", "", preset_text("grand-alabama-ranks"))
    ours = project(tomllib.loads(uncommented)).ranks.set_index("package")
    for package, place, share in [
        ("RB OL SS", "first", 0.48),
        ("Restricted", "first", 0.26),
        ("Closed", "last", 0.95),
    ]:
        found = ours.loc[package, f"share_{place}"]
        yield entry("Grand draws", f"{package} is {place}", "share", share, found, None)


CHECKS = (
    *(stevens_optima, stevens_design, stevens_utility, stevens_robust),
    *(mcghee, sands_sensitivity, sands, grand, grand_ranks),
)


def compare(check, **options):
    return pd.DataFrame(check(**options), columns=COLUMNS)


if __name__ == "__main__":
    from pages import DOCS, keep

    for check in CHECKS:
        if check.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for name, entries in compare(check).groupby("table", sort=False):
                judged = entries["within"].dropna().astype(bool)
                gap = (entries["ours"] - entries["published"]).abs()
                print(f"{name}: {judged.sum()} of {len(judged)} within tolerance. ", end="")
                print(f"Largest gap {gap.max():.3g}, RMS {np.sqrt((gap**2).mean()):.2g}.")
                keep(DOCS / "validation/policy.csv", "table", entries)
