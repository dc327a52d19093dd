"""Choosing among alternatives: the best, the nearly best, and ranks run by run.

Cells come scenario by scenario, so each measure reshapes to (scenarios, alternatives).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from spr.policy.specification import PACKAGE, Axes, Decision, Policy, combinations, grid

Measures = Mapping[str, Float[np.ndarray, " cell"]]
ByAlternative = Float[np.ndarray, "scenario alternative"]


def eligible(decision: Decision, measures: Measures) -> Bool[np.ndarray, " cell"]:
    """Which cells meet every limit. A measure that is missing meets none."""
    meets = np.ones(len(measures["overflowed"]), bool)
    for name, limit in decision.at_least.items():
        meets &= measures[name] >= limit
    for name, limit in decision.at_most.items():
        meets &= measures[name] <= limit
    return meets


def candidates(policy: Policy, measures: Measures, objective: str) -> ByAlternative:
    """The objective, or minus infinity where it may not be chosen."""
    shape = (combinations(policy.scenarios), -1)
    allowed = eligible(policy.decision, measures) & np.isfinite(measures[objective])
    # An alternative that overflowed might have been the best, so its scenario has no winner.
    valid = ~(measures["overflowed"] > 0).reshape(shape).any(axis=1, keepdims=True)
    return np.where(allowed.reshape(shape) & valid, measures[objective].reshape(shape), -np.inf)


def best(policy: Policy, alternatives: Axes, measures: Measures) -> pd.DataFrame:
    """For each scenario and objective, the winner among `alternatives`; ties go to the first."""
    scenarios, options = grid(policy.scenarios), grid(alternatives)
    tables = []
    for objective in policy.decision.maximize:
        values = candidates(policy, measures, objective)
        winner, top = values.argmax(axis=1), values.max(axis=1)
        chosen = options.iloc[winner].reset_index(drop=True)
        table = pd.concat([scenarios.assign(objective=objective), chosen], axis=1)
        table["value"] = top
        others = np.where(np.arange(len(options)) == winner[:, None], -np.inf, values)
        table["runner_up_loss"] = loss(others.max(axis=1), top)
        table["at_edge"] = _at_edge(policy, alternatives, chosen)
        tables.append(table[np.isfinite(top)])
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def loss(values: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The share of the best result that is given up. It has no meaning unless that is positive."""
    known = np.isfinite(values) & (top > 0)
    return 1 - np.divide(values, top, out=np.full(known.shape, np.nan), where=known)


def _at_edge(policy: Policy, alternatives: Axes, chosen: pd.DataFrame) -> np.ndarray:
    """Whether a better alternative may lie just beyond those that were tried."""
    ceilings = {k: v.high for model in policy.models.values() for k, v in model.controls.items()}
    edge = np.zeros(len(chosen), bool)
    for name, values in alternatives.items():
        if name not in (PACKAGE, "rule") and len(values) > 1:
            ends = {values[0], values[-1]} - {0, ceilings.get(name)}
            edge |= chosen[name].isin(ends).to_numpy()
    return edge


def near_optimal(
    policy: Policy, values: ByAlternative, top: Float[np.ndarray, " scenario"]
) -> pd.DataFrame:
    """The share of scenarios in which each alternative gives at least a fraction of the best."""
    decision, options = policy.decision, grid(policy.alternatives)
    apart = {name: axis for name, axis in policy.scenarios.items() if name not in decision.across}
    pooled = tuple(i for i, name in enumerate(policy.scenarios) if name in decision.across)
    shape = (*map(len, policy.scenarios.values()), len(options))
    top = np.where(np.isfinite(top), top, np.nan)[:, None]
    shares = np.stack(
        [
            (values >= top - (1 - fraction) * np.abs(top)).reshape(shape).mean(axis=pooled)
            for fraction in decision.near_optimal
        ],
        axis=-2,
    ).reshape(-1, len(options))
    table = grid({**apart, "fraction": decision.near_optimal, **policy.alternatives})
    first = np.arange(len(options)) == shares.argmax(axis=1)[:, None]
    return table.assign(share=shares.ravel(), most_robust=(first & (shares > 0)).ravel())


def ranks(policy: Policy, scores: Float[np.ndarray, "cell run"]) -> pd.DataFrame:
    """How each alternative places among the others within a run. Ties share the better place."""
    from scipy.stats import mode, rankdata  # slow to import, and seldom needed

    count = combinations(policy.alternatives)
    columns: dict[str, list[np.ndarray]] = {}
    for scenario in scores.reshape(-1, count, scores.shape[1]):
        places = rankdata(-np.nan_to_num(scenario), method="min", axis=0)
        usual = mode(places, axis=1)
        found = {
            "mean_rank": places.mean(axis=1),
            "usual_rank": usual.mode,
            "share_at_usual_rank": usual.count / places.shape[1],
            "share_first": (places == 1).mean(axis=1),
            "share_last": (places == count).mean(axis=1),
        }
        for name, column in found.items():
            known = np.isfinite(scenario).all()
            columns.setdefault(name, []).append(column if known else np.full(count, np.nan))
    table = grid({**policy.scenarios, **policy.alternatives})
    return table.assign(**{name: np.concatenate(parts) for name, parts in columns.items()})
