"""What an outlook has beyond any other projection: its past, its levels, the total, the largest."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spr.policy.largest import courses, largest
from spr.policy.models import PolicyModel
from spr.policy.models.reconstructed import Start
from spr.policy.models.reconstructed.model import sampler_of
from spr.policy.reading.levels import KEY, Level
from spr.policy.result import Projection
from spr.policy.specification import Policy
from spr.policy.total import total_by_year
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.results.result import stack_regions
from spr.report.answers import listed


def completed(
    result: Projection, policy: Policy, start: Start, search: Policy | None
) -> Projection:
    """`search` is the policy for the table `largest`, if that was asked for."""
    models, fitted = policy.models, start.reconstruction

    def by_region(table_of: Any) -> pd.DataFrame:
        tables = {name or None: table_of(model) for name, model in models.items()}
        return stack_regions({name: table for name, table in tables.items() if len(table)})

    result = replace(
        result,
        history=by_region(lambda model: sampler_of(model).fit.abundance.drop(columns="note")),
        levels=by_region(lambda model: _level(policy, model)),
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
    total, note = total_by_year(policy, fitted)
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


def _level(policy: Policy, model: PolicyModel) -> pd.DataFrame:
    if KEY not in policy.values or KEY in policy.scenarios:
        return pd.DataFrame()
    sampler, year = sampler_of(model), model.first_year - 1
    level, abundance = sampler.level or Level(policy.values[KEY]), sampler.fit.abundance
    animals = level.given(abundance.loc[abundance["year"] == year, "estimate"].to_numpy())
    share = level.value if level.is_share else np.nan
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
