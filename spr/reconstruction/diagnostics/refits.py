"""The same model on fewer years, on fewer sources, and from other start values.

Each keeps the arrays' shapes, and so reuses the compiled model. Those on fewer data start from
the full fit.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.progress import counted
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval
from spr.reconstruction.fitting.optimizing import Optimum, optimize
from spr.reconstruction.fitting.prepare import FEWEST_YEARS, prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.results.tabulate import frame
from spr.reconstruction.sources.registry import sources_in

# A rule of thumb for Mohn's rho, from assessments of short-lived fish.
_RHO = (-0.22, 0.30)
_SAME_OPTIMUM = 0.01


class Finding(NamedTuple):
    check: str
    value: float
    verdict: str
    finding: str


def outcome(estimated: Estimated) -> tuple[str, Interval]:
    """The status and yearly abundance of one population, or of a joint fit's total."""
    faults = [str(status) for status in judge(estimated).status if status != "converged"]
    joint = estimated.prepared.plan.regions
    series = estimated.joint_total() if joint else estimated.abundance.map(lambda part: part[0])
    return faults[0] if faults else "converged", series.where(not faults)


def mean_of(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _refit(base: Estimated, data: Observations) -> Estimated | None:
    prepared = base.prepared
    try:
        fewer = prepare(data, prepared.model, years=prepared.plan.years)
    except InputError:  # a held parameter or a level of a covariate went with the data
        return None
    solution = optimize(fewer, start=Optimum.of(prepared, base.solution))
    return Estimated(fewer, solution, detail=True)


def _abundance(refit: Estimated | None, years: np.ndarray) -> pd.DataFrame:
    status, series = outcome(refit) if refit else ("failed", Interval(*[np.array(np.nan)] * 4))
    return frame({"year": years}, series).assign(status=status)


def shortened_fits(base: Estimated, peels: int) -> dict[int, Estimated | None]:
    """The fit without its last year, without its last two, and so on, by the last that is kept."""
    data = base.prepared.observations
    lengths = range(len(data.years) - 1, max(len(data.years) - peels, FEWEST_YEARS) - 1, -1)
    peeled = counted("Refitting with fewer years", lengths)
    return {data.years[n - 1]: _refit(base, data.first_years(n)) for n in peeled}


def retrospective(
    base: Estimated, shortened: Mapping[int, Estimated | None]
) -> tuple[pd.DataFrame, Finding]:
    years, full = base.prepared.observations.years, outcome(base)[1].estimate
    tables = {last: _abundance(fit, years[years <= last]) for last, fit in shortened.items()}
    gaps = np.array([t["estimate"].iloc[-1] / full[len(t) - 1] - 1 for t in tables.values()])
    rho, used = mean_of(gaps), int(np.sum(~np.isnan(gaps)))
    if not used:
        check = Finding("retrospective", rho, "not run", "No shortened series gave an estimate.")
    else:
        finding = (
            f"Mohn's rho is {rho:+.2f} over {used} of {len(gaps)} shortened series: the latest "
            f"estimate was on average {abs(rho):.0%} {'above' if rho > 0 else 'below'} what all "
            "the data now give for that year."
        )
        check = Finding(
            "retrospective", rho, "ok" if _RHO[0] <= rho <= _RHO[1] else "concern", finding
        )
    return _keyed(tables, "last_year"), check


def _keyed(tables: dict, name: str) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=[name, "year", "estimate", "se", "lower", "upper", "status"])
    return pd.concat(tables, names=[name]).reset_index(0).reset_index(drop=True)


def _without_each(data: Observations) -> Iterator[tuple[str, Observations]]:
    for source, observed in sources_in(data.sources):
        for part, rest in source.left_out(observed).items():
            yield part, data.with_source(source.name, rest)


def leave_out(base: Estimated) -> tuple[pd.DataFrame, list[Finding]]:
    full = outcome(base)[1]
    parts = counted("Refitting without each source", [*_without_each(base.prepared.observations)])
    tables = {source: _abundance(_refit(base, data), data.years) for source, data in parts}
    checks = []
    for source, table in tables.items():
        label, status = source.replace("_", " "), table["status"].iloc[0]
        change = mean_of(table["estimate"].to_numpy() / full.estimate) - 1
        if status == "converged":
            outside = (table["estimate"] < full.lower) | (table["estimate"] > full.upper)
            verdict = "concern" if outside.mean() > 0.5 else "ok"
            finding = f"Without the {label} data, abundance changes by {change:+.0%} on average."
            finding += " That is outside the interval: the sources disagree." * (verdict != "ok")
        else:
            verdict = "ok"
            finding = (
                f"Without the {label} data the fit is {status.replace('_', ' ')}, so the level of "
                "abundance rests on them and shares any bias that they have."
            )
        checks.append(Finding(f"without {label}", change, verdict, finding))
    return _keyed(tables, "left_out"), checks


def jitter(base: Estimated, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Finding]:
    prepared, setup = base.prepared, base.prepared.setup
    rows: list[tuple] = []
    best = base.params
    cohorts = prepared.plan.fixed.mask(set(prepared.plan.fixed.names) & {"cohorts", "oldest"})
    for start in counted("Refitting from scattered starts", range(1, count + 1)):
        noise = rng.standard_normal(setup.fixed.shape)
        # Cohorts only grow: one smaller than its harvest has no likelihood to start from.
        moved = setup.fixed + np.where(cohorts, 0.2 * np.abs(noise), 0.4 * noise * setup.typical)
        trial = prepared.starting_at(
            np.where(prepared.plan.scales, setup.fixed * np.exp(noise), moved)
        )
        found = Estimated(trial, optimize(trial, retry=False), detail=True)
        status, series = outcome(found)
        gap = float(found.objective[0] - base.objective[0]) if status == "converged" else np.nan
        if gap < min([0.0, *(row[2] for row in rows if row[1] == "converged")]):
            best = found.params
        rows.append((start, status, gap, mean_of(series.estimate)))
    table = pd.DataFrame(rows, columns=["start", "status", "objective_change", "mean_abundance"])
    gaps = table["objective_change"]
    same = int((gaps.abs() <= _SAME_OPTIMUM).sum())
    if gaps.min() < -_SAME_OPTIMUM:
        change = table["mean_abundance"][gaps.idxmin()] / mean_of(outcome(base)[1].estimate) - 1
        shown = setup.free[0] & ~cohorts
        values = [
            f'"{n}" = {v:.4g}' for n, v, s in zip(prepared.names, best[0], shown, strict=True) if s
        ]
        finding = (
            f"Another start found a better optimum (by {-gaps.min():.2f}), where abundance differs "
            f"by {change:+.0%}. Refit with start = {{{', '.join(values)}}} in the model."
        )
        return table, Finding("jitter", same / count, "failed", finding)
    if not count:
        return table, Finding("jitter", np.nan, "not run", "No starts were asked for.")
    finding = f"{same} of {count} scattered starts reached this optimum, and none a better one."
    return table, Finding("jitter", same / count, "ok" if 2 * same >= count else "concern", finding)
