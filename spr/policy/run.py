"""Run a checked policy and gather its tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spr.parallel import available_cores, run_chunks
from spr.policy import decision
from spr.policy.batches import SCORES, batches, run_batch, yearly_columns
from spr.policy.result import Projection
from spr.policy.specification import Axes, Policy, combinations, grid

# Years of single runs. Below this, starting workers costs more than it saves.
_LARGE = 300_000_000
_FEW_RUNS = 100
Arrays = dict[str, np.ndarray]


def run_policy(
    policy: Policy,
    sources: tuple[Mapping[str, str], ...],
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Projection:
    choice, change = policy.decision, policy.sensitivity
    axes = {**policy.scenarios, **policy.alternatives}
    finer = {**policy.alternatives, **choice.search}
    jobs: dict[str, tuple[pd.DataFrame, tuple[str, ...] | None]] = {"rows": (grid(axes), None)}
    if choice.search:
        judged = (*choice.maximize, *choice.at_least, *choice.at_most)
        jobs["search"] = (grid({**policy.scenarios, **finer}), judged)
    if change:
        steps: Axes = {"parameter": change.parameters, "change": (-change.change, change.change)}
        jobs["sensitivity"] = (grid({**axes, **steps}), (change.measure,))
    found = _compute(policy, jobs, workers, scheduler, progress)

    measures, searched = found["rows"], found.get("search", found["rows"])
    rows = _rows(policy, jobs["rows"][0], measures)
    best = near_optimal = ranks = sensitivity = pd.DataFrame()
    if choice.maximize:
        objective = choice.maximize[0]
        best = decision.best(policy, finer, searched)
        top = decision.candidates(policy, searched, objective).max(axis=1)
        rows["loss"] = decision.loss(measures[objective], top.repeat(len(rows) // len(top)))
        if choice.at_least or choice.at_most:
            rows["meets_limits"] = decision.eligible(choice, measures)
        if choice.near_optimal:
            values = decision.candidates(policy, measures, objective)
            near_optimal = decision.near_optimal(policy, values, top)
        if choice.ranks:
            ranks = decision.ranks(policy, measures[SCORES])
    if change:
        value = found["sensitivity"][change.measure]
        baseline = measures[change.measure].repeat(2 * len(change.parameters))
        sensitivity = jobs["sensitivity"][0].assign(
            baseline=baseline, value=value, difference=-decision.loss(value, baseline)
        )
    overflowed = sum(int((arrays["overflowed"] > 0).sum()) for arrays in found.values())
    models = policy.models.values()
    return Projection(
        title=policy.title,
        source=policy.source,
        rows=rows,
        best=best,
        by_year=_by_year(policy, measures) if policy.by_year else pd.DataFrame(),
        near_optimal=near_optimal,
        ranks=ranks,
        sensitivity=sensitivity,
        scenarios=tuple(policy.scenarios),
        alternatives=tuple(policy.alternatives),
        years=policy.years,
        runs=policy.total_runs,
        seed=policy.seed,
        notes=tuple(dict.fromkeys([*policy.notes, *(n for model in models for n in model.notes)])),
        warnings=(
            *dict.fromkeys(warning for model in models for warning in model.warnings),
            *_unusual_efforts(policy),
            *_warnings(policy, rows, best, searched, overflowed),
        ),
        trusted=not overflowed,
        settings=policy.file.values,
        sources=sources,
        labels=_labels(policy),
    )


def _compute(
    policy: Policy,
    jobs: Mapping[str, tuple[pd.DataFrame, tuple[str, ...] | None]],
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> dict[str, Arrays]:
    """Each job's arrays by cell. What a cell's model does not have is NaN."""
    work = [
        (job, rows, batch)
        for job, (cells, keep) in jobs.items()
        for rows, batch in batches(policy, cells, keep=keep)
    ]
    sizes = [batch.cells for _, _, batch in work]
    large = sum(sizes) * policy.total_runs * policy.years > _LARGE
    results = run_chunks(
        run_batch,
        [batch for _, _, batch in work],
        sizes=sizes,
        workers=(available_cores() if large else 1) if workers is None else workers,
        scheduler=scheduler,
        progress="Projecting" if progress and large else None,
    )
    found: dict[str, Arrays] = {job: {} for job in jobs}
    for (job, rows, _), arrays in zip(work, results, strict=True):
        for name, array in arrays.items():
            if name not in found[job]:
                found[job][name] = np.full((len(jobs[job][0]), *array.shape[1:]), np.nan)
            found[job][name][rows] = array
    return found


def _rows(policy: Policy, cells: pd.DataFrame, measures: Arrays) -> pd.DataFrame:
    names = [name + suffix for name in policy.measures for suffix in ("", "_se", "_upper")]
    return cells.assign(**{name: measures[name] for name in names if name in measures})


def _by_year(policy: Policy, measures: Arrays) -> pd.DataFrame:
    table = grid({**policy.scenarios, **policy.alternatives, "year": tuple(range(policy.years))})
    models = table.get(policy.model_axis, pd.Series(policy.values[policy.model_axis], table.index))
    first = models.map({name: model.first_year for name, model in policy.models.items()})
    return table.assign(year=table["year"] + first, **yearly_columns(measures))


def _labels(policy: Policy) -> dict[str, str]:
    """The rules' permits and thresholds count each sex on its own, and their headings say so."""
    if not any(model.spring_hunt or "females" in model.outputs for model in policy.models.values()):
        return {}
    return {name: f"{name.capitalize()} per sex" for name in ("permits", "threshold")}


def _unusual_efforts(policy: Policy) -> list[str]:
    """Efforts in the wrong units give a harvest of everything or of nothing."""
    settings = [policy.values, *policy.packages.values()]
    listed = policy.alternatives.get("effort") or policy.scenarios.get("effort")
    most = max(map(float, listed or [each.get("effort", 0) for each in settings]))
    return [
        f"An effort of {most:,g} is far from the mean of {model.usual_effort:,g} in "
        f"{name or 'the study'}, beyond what the fit can speak for. Check its units."
        for name, model in policy.models.items()
        if most and model.usual_effort and not 0.1 <= most / model.usual_effort <= 3
    ]


def _warnings(
    policy: Policy, rows: pd.DataFrame, best: pd.DataFrame, searched: Arrays, overflowed: int
) -> list[str]:
    warnings = []
    if overflowed:
        warnings.append(
            f"The population grew without bound in {overflowed:,} of the combinations. "
            "They have no measures, and their scenarios no best alternative. Check the parameters."
        )
    sampled = "equilibrium_yield" not in rows
    if not sampled and policy.file.values.get("runs", 1) > 1:
        warnings.append("The policy has no uncertainty, so one run was made instead of several.")
    if sampled and policy.total_runs < _FEW_RUNS:
        warnings.append(f"With fewer than {_FEW_RUNS} runs, these results are largely chance.")
    if "share_off_surface" in rows and (share := rows["share_off_surface"].max()) > 0:
        warnings.append(
            f"Up to {100 * share:.2g}% of an alternative's years lie beyond the value surface, "
            "and were given the value at its edge."
        )
    scenarios = combinations(policy.scenarios)
    if policy.decision.at_least or policy.decision.at_most:
        met = decision.eligible(policy.decision, searched).reshape(scenarios, -1).any(axis=1)
        if not met.all():
            where = f" in {(~met).sum():,} of {scenarios:,} scenarios" if scenarios > 1 else ""
            warnings.append(f"No alternative meets the limits under [decision]{where}.")
    for objective in policy.decision.maximize:
        if objective.startswith("equilibrium_") and np.isnan(searched[objective]).any():
            warnings.append(
                f"Some alternatives had not settled after {policy.years:,} years, and could not "
                f"compete for {objective}. Try more years."
            )
    if len(best) and (count := best["at_edge"].sum()):
        where = f" in {count:,} of {len(best):,} cases" if len(best) > 1 else ""
        warnings.append(
            f"The best alternative is at the edge of those tried{where}. A better may lie beyond."
        )
    return warnings
