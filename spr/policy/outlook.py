"""What an outlook has beyond any other projection: its past, its thresholds, and its total.

The total adds up every region's runs. Regions share good and bad years, and their estimates may err
together. Both correlations are taken from the reconstruction, since independent regions would make
the total look safer than it is.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spr.policy import measures
from spr.policy.batches import batches, simulate
from spr.policy.largest import courses, largest
from spr.policy.models.base import PolicyModel
from spr.policy.models.reconstructed.model import Start, sampler_of
from spr.policy.models.reconstructed.sampler import QUASI_EXTINCTION, Threshold
from spr.policy.result import Projection
from spr.policy.specification import Policy, grid
from spr.reconstruction.forecast.random_numbers import Correlations, RandomNumbers
from spr.reconstruction.results.result import Fit, stack_regions
from spr.reconstruction.results.totals import implied_correlation
from spr.report.answers import listed


def completed(
    result: Projection, policy: Policy, start: Start, search: Policy | None
) -> Projection:
    """`search` is the policy for the table `largest`, if that was asked for."""
    models, fitted = policy.models, start.reconstruction

    def by_region(table_of: Callable[[PolicyModel], pd.DataFrame]) -> pd.DataFrame:
        tables = {name or None: table_of(model) for name, model in models.items()}
        return stack_regions({name: table for name, table in tables.items() if len(table)})

    result = replace(
        result,
        history=by_region(lambda model: sampler_of(model).fit.abundance.drop(columns="note")),
        levels=by_region(lambda model: _threshold(policy, model)),
        next_recruits=by_region(lambda model: _next_recruits(policy, model)),
        largest=largest(search) if search else pd.DataFrame(),
        trusted=result.trusted and all(sampler_of(m).fit.trusted for m in models.values()),
    )
    if search:
        result = replace(
            result,
            warnings=(*result.warnings, *_doubts_of_largest(models)),
            largest_by_year=courses(search, result.largest) if search.by_year else pd.DataFrame(),
        )
    if len(models) < 2 or not policy.by_year:
        return result
    if len({model.first_year for model in models.values()}) > 1:
        note = "There is no total, since the regions' estimates do not end in the same year."
        return replace(result, notes=(*result.notes, note))
    assert not isinstance(fitted, Fit) and fitted.total is not None
    total, note = _total_by_year(policy, fitted.total)
    past = fitted.total.drop(columns="note")
    return replace(result, total=total, total_history=past, notes=(*result.notes, note))


def _doubts_of_largest(models: Mapping[str, PolicyModel]) -> Iterator[str]:
    """Where the stated risk is known to be too low; docs/validation/outlook.md has the evidence."""
    samplers = {name: sampler_of(model) for name, model in models.items()}
    if not all(sampler.recruitment.responds for sampler in samplers.values()):
        yield (
            "The largest harvest takes it that recruits keep coming however few adults are left. "
            "It guards the number of animals, and not their ages or their breeding."
        )
    if not all(sampler.recruitment.kind == "fitted" for sampler in samplers.values()):
        yield (
            "The largest harvest takes future recruitment to be like that of the past. In "
            "simulations its true risk was then often over twice that stated. A state-space fit, "
            "with its own recruitment, is safer."
        )
    falling = [name for name, s in samplers.items() if (s.fit.trend["upper"] < 1).any()]
    if falling:
        where = f" in {listed(falling)}" if any(falling) else ""
        yield (
            f"The population has been falling{where}. The outlook does not carry on a fall in "
            "recruitment, so if that is the cause, the risk is higher than stated."
        )


def _threshold(policy: Policy, model: PolicyModel) -> pd.DataFrame:
    if QUASI_EXTINCTION not in policy.values or QUASI_EXTINCTION in policy.scenarios:
        return pd.DataFrame()
    sampler, year = sampler_of(model), model.first_year - 1
    threshold = sampler.threshold or Threshold(float(policy.values[QUASI_EXTINCTION]))
    abundance = sampler.fit.abundance
    animals = threshold.given(abundance.loc[abundance["year"] == year, "estimate"].to_numpy())
    share = threshold.value if threshold.is_share else np.nan
    return pd.DataFrame({"year": year, "level": animals, "share": share})


def _next_recruits(policy: Policy, model: PolicyModel) -> pd.DataFrame:
    sampler = sampler_of(model)
    if sampler.next_recruits is None:
        return pd.DataFrame()
    stock = sampler.forecast(RandomNumbers(policy.seed, 10_000), 0).first_stock()
    recruits = stock.animals[:, 0].sum(axis=0)
    middle, lower, upper = np.quantile(recruits, [0.5, 0.025, 0.975])
    row = {"year": model.first_year, "estimate": middle, "lower": lower, "upper": upper}
    return pd.DataFrame([row])


def _total_by_year(policy: Policy, past: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table like `by_year`, and a note on it. The regions must end in the same year."""
    (first_year,) = {model.first_year for model in policy.models.values()}
    abundance = {name: sampler_of(model).fit.abundance for name, model in policy.models.items()}
    estimates = _correlation_of_estimates(abundance, past, first_year - 1)
    years = _correlation_of_years(abundance)
    models = {}
    for name, model in policy.models.items():
        sampler = replace(sampler_of(model), correlations=Correlations(name, estimates, years))
        models[name] = replace(model, sampler=sampler)
    axes = {**policy.scenarios, **policy.alternatives}
    del axes["region"]
    cells, together = grid(axes), replace(policy, models=models)
    parts = []
    # Every region deals the same cells into the same batches.
    for alike in zip(
        *(batches(together, cells.assign(region=name)) for name in models), strict=True
    ):
        rows, summed = alike[0][0], simulate(alike[0][1])
        for _, batch in alike[1:]:
            results = simulate(batch)
            summed = {name: summed[name] + results[name] for name in summed if name in results}
        places = (rows[:, None] * policy.years + np.arange(policy.years)).ravel()
        history = {name: values.ravel() for name, values in measures.by_year(summed).items()}
        parts.append(pd.DataFrame(history, index=places))
    table = grid({**axes, "year": tuple(range(first_year, first_year + policy.years))})
    note = (
        "In the total, each alternative applies in every region, and the floor is the sum of "
        f"theirs. The regions' yearly changes have a correlation of {years:.2f}, as in the past, "
        f"and the errors of their estimates one of {estimates:.2f}."
    )
    return table.join(pd.concat(parts)), note


def _correlation_of_estimates(
    abundance: Mapping[str, pd.DataFrame], total: pd.DataFrame, year: int
) -> float:
    se = [table.set_index("year")["se"][year] for table in (*abundance.values(), total)]
    return float(implied_correlation(np.array(se[:-1]), se[-1]))


def _correlation_of_years(abundance: Mapping[str, pd.DataFrame]) -> float:
    """The mean correlation between two regions' yearly changes. If unknown, the worst case."""
    series = {name: table.set_index("year")["estimate"] for name, table in abundance.items()}
    changes = pd.DataFrame(series).apply(np.log).diff()
    pairs = changes.corr(min_periods=3).to_numpy()[np.triu_indices(len(series), 1)]
    return float(np.clip(np.nan_to_num(pairs, nan=1.0).mean(), 0, 1))
