"""A rate that the user assumes. It enters as an outside estimate for an average year."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.model import Model
from spr.reconstruction.sources.pools import Estimates
from spr.tables.estimates.classes import NamedClasses

_WORDS = {"survival": "yearly natural survival", "harvest_rate": "harvest rate at mean effort"}


def assumed_term(rate: str) -> str:
    return f"mean_assumed_{rate}"


def with_assumed_rates(data: Observations, model: Model) -> Observations:
    """Data that hold the term already keep it, as a refit may have changed or blanked it."""
    for rate, (estimate, se) in model.assumed_rates.items():
        given = data.sources.get(rate, {})
        if assumed_term(rate) not in given:
            # In a joint fit, the regions' copies must together weigh as much as one.
            se *= len(data) ** 0.5 if model.joint else 1
            assumed = Estimates.undated(_members(data, model)[None], len(data), se, estimate)
            data = data.with_source(rate, {**given, assumed_term(rate): assumed})
    return data


def assuming(data: Observations, rate: str, value: float) -> Observations:
    """The same data with another value for an assumed rate."""
    given, term = data.sources[rate], assumed_term(rate)
    changed = replace(given[term], estimate=np.full_like(given[term].estimate, value))
    return data.with_source(rate, {**given, term: changed})


def without_assumed_rates(sources: Mapping[str, Any]) -> dict[str, Any]:
    """The sources, observed or padded, with only what was measured."""
    measured = dict(sources)
    for rate in _WORDS.keys() & sources.keys():
        measured[rate] = {t: part for t, part in sources[rate].items() if t != assumed_term(rate)}
        if not measured[rate]:
            del measured[rate]
    return measured


def describe_assumed_rates(data: Observations, model: Model, alone: bool) -> Iterator[str]:
    """`alone` says that no data speak of the level."""
    for rate, (estimate, se) in model.assumed_rates.items():
        who = NamedClasses(data.sexes, data.ages, {}).describe(_members(data, model))
        yield (
            f"The level of abundance {'rests' if alone else 'also rests'} on an assumed "
            f"{_WORDS[rate]} of {estimate:g} (SE {se:g}) for {who}. It was not measured, and the "
            "intervals hold only if that SE is honest."
        )


def _members(data: Observations, model: Model) -> Bool[np.ndarray, "sex age"]:
    if model.assumed_for is None:
        return np.ones((len(data.sexes), len(data.ages)), dtype=bool)
    try:
        return NamedClasses(data.sexes, data.ages, model.age_groups).named(model.assumed_for)
    except InputError as error:
        raise InputError(f"assumed_for: {error.cause}") from None
