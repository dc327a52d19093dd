"""Study design: the least telemetry that gives abundance the precision wanted."""

import pandas as pd

# A small CV means nothing from intervals that miss, or from fits that often fail.
LEAST_COVERAGE, MOST_FAILED = 0.90, 0.05
_SETTING = ["scenario", "variation", "method", "scope"]
_DESIGN = ["radios", "telemetry_years", "radio_years", "cv", "cv_mcse", "coverage"]
_RADIOS = ["radio_groups", "radios_in_all"]


def least_telemetry(cells: pd.DataFrame, target_cv: float) -> pd.DataFrame:
    """For each setting and method, the valid design with the fewest radio-years, or why none is."""
    cells = cells.assign(radio_years=cells["radios"] * cells["telemetry_years"])
    rows = []
    for setting, grid in cells.groupby(_SETTING, sort=False, dropna=False):
        precise = grid[grid["cv"] <= target_cv]
        valid = precise[
            (precise["coverage"] >= LEAST_COVERAGE)
            & (precise["failed"] <= MOST_FAILED * precise["replicates"])
        ]
        row = dict(zip(_SETTING, setting, strict=True))
        if len(valid):
            best = valid.sort_values(["radio_years", "cv"]).iloc[0]
            close = best["cv"] + 2 * best["cv_mcse"] > target_cv
            row |= best.filter([*_DESIGN, *_RADIOS]).to_dict()
            row["note"] = "Within Monte Carlo error of the target." if close else ""
        elif len(precise):
            row["note"] = (
                f"None. Those that report this CV cover under {LEAST_COVERAGE:.0%} of the time, "
                f"or over {MOST_FAILED:.0%} of their fits fail."
            )
        elif grid["cv"].notna().any():
            row["note"] = f"None. The smallest CV in the grid is {grid['cv'].min():.3f}."
        else:
            row["note"] = "None. No fit converged."
        rows.append(row)
    table = pd.DataFrame(rows, columns=[*_SETTING, *_DESIGN, "note", *_RADIOS])
    return table.astype(dict.fromkeys([*_DESIGN[:3], "radios_in_all"], "Int64"))
