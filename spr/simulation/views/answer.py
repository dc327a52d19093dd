"""What a simulation study found, in plain words."""

import pandas as pd

from spr.report.answers import Level, Verdict, listed, plural
from spr.simulation.result import Simulation
from spr.simulation.telemetry import LEAST_COVERAGE, MOST_FAILED
from spr.simulation.views.tables import radios_words

# With fewer replicates, coverage is uncertain by more than two points either way.
_FEW_REPLICATES = 400


def sentences(result: Simulation) -> list[str]:
    cells = result.cells.dropna(subset="coverage")
    counts = result.cells[result.cells["coverage"].isna()].dropna(subset="median_relative_bias")
    found = [_coverage(cells), _errors(cells)] if len(cells) else []
    if len(counts):
        bias = _span(counts["median_relative_bias"], "+z,.0%")
        found.append(
            f"{listed(counts['method'].unique(), 2)}, with no interval, was off by {bias}."
        )
    if not found:
        return ["No fit converged, so there is nothing to score."]
    if result.least_telemetry is None:
        return found
    return [_least_telemetry(result, result.least_telemetry), " ".join(found)]


def _span(values: pd.Series, form: str = ".0%") -> str:
    return " to ".join(dict.fromkeys(format(v, form) for v in (values.min(), values.max())))


def _coverage(cells: pd.DataFrame) -> str:
    where = f"Across {len(cells)} settings" if len(cells) > 1 else "In these simulations"
    held = f"{_span(cells['coverage'])} of the time"
    if (last := cells["last_year_coverage"]).notna().any():
        held += f" ({_span(last)} in the last year)"
    return f"{where}, the 95% interval held the true number {held}."


def _errors(cells: pd.DataFrame) -> str:
    bias = _span(cells["median_relative_bias"], "+z,.0%")
    return (
        f"The typical estimate was off by {bias} (bias), with a standard error of "
        f"{_span(cells['cv'], ',.0%')} of its size (CV)."
    )


def _least_telemetry(result: Simulation, least: pd.DataFrame) -> str:
    aim = f"a standard error within {100 * (result.target_cv or 0):g}% of the estimate"
    met = least.dropna(subset="radios")
    if met.empty:
        return f"None of the telemetry plans tried gives {aim}."
    most = met.sort_values("radio_years").to_dict("records")[-1]
    plan = f"{radios_words(most, ' radios')} for {plural(most['telemetry_years'], 'year')}"
    if len(least) == 1:
        return f"The least telemetry tried that gives {aim} is {plan}."
    return f"In {len(met)} of {len(least)} settings, {aim} can be had, with at most {plan}."


def verdict(result: Simulation) -> Verdict:
    cells = result.cells
    failing = cells["failed"] > MOST_FAILED * cells["replicates"]
    missing = cells["coverage"] + 2 * cells["coverage_mcse"].fillna(0) < LEAST_COVERAGE
    if (poor := failing | missing).any():
        causes = ["its intervals miss too often"] * bool(missing.any())
        causes += [f"over {MOST_FAILED:.0%} of its fits fail"] * bool(failing.any())
        where = f"in {poor.sum()} of {len(cells)} settings" if len(cells) > 1 else "here"
        level: Level = "bad" if poor.all() else "doubtful"
        return Verdict(level, f"The method is not reliable {where}:", f"{', or '.join(causes)}.")
    if cells["coverage"].isna().all():
        return Verdict("doubtful", "There are no intervals to check.", "Judge by the bias alone.")
    if (fewest := cells["replicates"].min()) < _FEW_REPLICATES:
        reason = f"With {plural(fewest, 'replicate')}, they are partly chance. Run more to be sure."
        return Verdict("doubtful", "These figures are rough.", reason)
    reason = "Real populations may break assumptions that these meet."
    return Verdict("good", "The intervals hold on these populations.", reason)
