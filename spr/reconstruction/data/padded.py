"""The likelihood's data: masked, padded and free of NaN, with its constants worked out once.

Shapes are those of one region; `build_arrays` returns them with a leading axis R. A part is None
where the study has no such data, which leaves its term out of the compiled model.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from spr._core.errors import InputError
from spr.reconstruction.data.cohorts import advanced, by_cohort, pad_last
from spr.reconstruction.data.harvest import Harvest, Lineage, masked_mean, pad_years
from spr.reconstruction.data.observations import Estimates, Observations
from spr.reconstruction.data.plan import Plan


class Trials(NamedTuple):
    """Binomial data, with no trials where there are none."""

    members: Any
    trials: Any
    successes: Any
    constant: Any


class Measures(NamedTuple):
    """Normal data; abundances and indices are on the log scale."""

    members: Any
    present: Any
    value: Any
    variance: Any
    includes_harvest: Any = None


class PaddedData(NamedTuple):
    real: Any  # (Y,) false in the padding
    vulnerability_design: Any
    survival_design: Any
    is_open: Any  # (G, Y)
    effort: Any
    mean_effort: Any  # (G,)
    effort_sd: Any
    aged: Any  # (G, A, Y)
    seen: Any
    aged_share: Any  # (G, Y)
    by_age: Any  # (G, A, Y)
    mixing: Any  # (G, Y)
    total_cv: Any
    weights: Any  # (G, A, Y) a harvest for every class, to weight pooled rates by
    carried: Any  # (G, Y)
    linked: Any
    cohort_constant: Any
    anchored: Any  # (G, C) cohorts whose whole harvest is binomial in their size
    catch: Any  # (G, Y) totals, and
    catch_known: Any  # where the catch-effort term uses them
    spring_removals: Any
    fall_removals: Any
    telemetry: Trials | None
    deaths: Trials | None
    reporting: Trials | None
    harvest_rate: Measures | None
    mean_harvest_rate: Measures | None
    survival: Measures | None
    mean_survival: Measures | None
    abundance: Measures | None
    index: Any  # Measures or None; the name hides a tuple's own method
    index_level: Any  # (P,) roughly the log catchability, in a joint fit


def build_arrays(
    plan: Plan,
    data: Observations,
    harvest: Harvest,
    lineage: Lineage,
    designs: tuple[np.ndarray, np.ndarray],
) -> PaddedData:
    years = plan.years
    usable = (harvest.tallied & (harvest.total > 0))[:, :, None]
    usual = masked_mean(harvest.by_age, usable, default=1.0)
    pool_open = _in_pool(np.broadcast_to(harvest.is_open[:, :, None], harvest.seen.shape))
    unknown = _in_pool(~countable(plan, harvest, lineage))
    vulnerability_design, survival_design = (_pad_design(design, years) for design in designs)
    anchored = lineage.observed.copy()
    if plan.pooled and plan.followed == 1:
        anchored &= ~advanced(lineage.linked)

    telemetry = deaths = reporting = None
    if data.telemetry is not None:
        marked = data.telemetry
        at_risk, killed = pad_years(marked.at_risk, years), pad_years(marked.harvested, years)
        closed = ~pool_open(marked.members)
        for _, _, year in np.argwhere(closed & (killed > 0))[:1]:
            cause = f"animals were harvested in {data.years[year]}, when the season was closed."
            raise InputError(cause, "telemetry", column="harvested")
        telemetry = _trials(marked.members, np.where(closed, np.nan, at_risk), killed)
        if marked.died is not None:
            deaths = _trials(marked.members, at_risk - killed, pad_years(marked.died, years))
    if data.reporting is not None:
        survey = (data.reporting.surveyed, data.reporting.reported)
        reporting = _trials(None, *(pad_years(part, years) for part in survey))

    def removals(counts: np.ndarray | None) -> np.ndarray | None:
        return None if counts is None else np.nan_to_num(pad_years(counts, years))

    def counts(estimates: Estimates | None) -> Measures | None:
        if estimates is None:
            return None
        empty = ~_in_pool(harvest.by_age > 0)(estimates.members) & (not plan.absolute)
        return _log_measures(estimates, unknown(estimates.members) | empty, years)

    rates = data.harvest_rate
    return PaddedData(
        real=np.tile(np.arange(years) < len(data.years), (len(data), 1)),
        vulnerability_design=vulnerability_design,
        survival_design=survival_design,
        is_open=harvest.is_open,
        effort=harvest.effort,
        mean_effort=harvest.mean_effort,
        effort_sd=harvest.effort_sd if "effort" in plan.yearly.names else None,
        aged=harvest.aged,
        seen=harvest.seen,
        aged_share=None if data.total is None else harvest.aged_share,
        by_age=harvest.by_age,
        mixing=None if data.total is None else harvest.mixing,
        total_cv=harvest.total_cv if "total" in plan.yearly.names else None,
        weights=np.where(usable, harvest.by_age, usual) + 0.01,
        carried=lineage.carried,
        linked=lineage.linked,
        cohort_constant=_cohort_constant(plan, harvest, lineage),
        anchored=anchored if plan.absolute else None,
        catch=harvest.total if plan.catch_effort else None,
        catch_known=harvest.tallied & lineage.known.all(axis=2) if plan.catch_effort else None,
        spring_removals=removals(data.spring_removals),
        fall_removals=removals(data.fall_removals),
        telemetry=telemetry,
        deaths=deaths,
        reporting=reporting,
        harvest_rate=_measures(rates, years, rates is not None and ~pool_open(rates.members)),
        mean_harvest_rate=_measures(data.mean_harvest_rate, 1),
        survival=_measures(data.survival, years),
        mean_survival=_measures(data.mean_survival, 1),
        abundance=counts(data.abundance),
        index=counts(data.index),
        index_level=None,
    )


def countable(plan: Plan, harvest: Harvest, lineage: Lineage) -> np.ndarray:
    """The classes, (R, G, A, Y), whose abundance can go into a total."""
    return lineage.known if plan.absolute else harvest.seen | harvest.tallied[:, :, None]


def _in_pool(cells: np.ndarray) -> Any:
    """A function that tells, for pools, whether any of their classes is marked in `cells`."""
    return lambda members: (cells[:, None] & members[..., None]).any(axis=(2, 3))


def _pad_design(design: np.ndarray, years: int) -> np.ndarray:
    if design.shape[3] == 1:
        return design
    return np.pad(design, [(0, 0)] * 3 + [(0, years - design.shape[3]), (0, 0)], mode="edge")


def _cohort_constant(plan: Plan, harvest: Harvest, lineage: Lineage) -> np.ndarray:
    cells = by_cohort(harvest.aged[:, :, : plan.followed])
    last = pad_last(advanced(harvest.aged[:, :, -1] * lineage.linked), 0, plan.followed - 1)
    ways = gammaln(lineage.counted + last + 1) - gammaln(cells + 1).sum(axis=2) - gammaln(last + 1)
    return ways.sum(axis=(1, 2))


def _each_region(array: np.ndarray | None, count: int) -> np.ndarray | None:
    return None if array is None else np.broadcast_to(array, (count, *array.shape)).astype(float)


def _trials(members: np.ndarray | None, trials: np.ndarray, successes: np.ndarray) -> Trials:
    present = ~np.isnan(trials + successes)
    trials, successes = np.where(present, trials, 0.0), np.where(present, successes, 0.0)
    ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(trials - successes + 1)
    constant = ways.reshape(len(trials), -1).sum(axis=1)
    return Trials(_each_region(members, len(trials)), trials, successes, constant)


def _measures(estimates: Estimates | None, years: int, unusable: Any = False) -> Measures | None:
    if estimates is None:
        return None
    value, se = pad_years(estimates.estimate, years), pad_years(estimates.se, years)
    present = ~(np.isnan(value + se) | unusable)
    return Measures(
        _each_region(estimates.members, len(value)),
        present,
        np.where(present, value, 0.0),
        np.where(present, se**2, 1.0),
        _each_region(estimates.includes_harvest, len(value)),
    )


def _log_measures(estimates: Estimates, unusable: np.ndarray, years: int) -> Measures:
    value, se = pad_years(estimates.estimate, years), pad_years(estimates.se, years)
    present = (value > 0) & ~unusable
    value = np.where(present, value, 1.0)
    variance = np.where(present, np.log1p((np.nan_to_num(se) / value) ** 2), 1.0)
    # An unbiased estimate's log lies half its variance below the log of the truth.
    members = _each_region(estimates.members, len(value))
    return Measures(members, present, np.log(value) + variance / 2, variance)
