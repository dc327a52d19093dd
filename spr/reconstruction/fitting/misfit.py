"""Where a fit disagrees with its data or leans on a doubtful assumption, and what helps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import chdtrc

from spr.reconstruction.data.years import name_years
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.prepare import Prepared
from spr.reconstruction.fitting.residuals import legend_of, pearson, term_of, terms_of
from spr.reconstruction.model import STATE_SPACE, is_automatic

_SURPRISING = 0.005
# A misfit is gross when the data scatter three times as widely as the model allows,
_GROSS_RATIO = 9.0
# and chance cannot explain it.
_GROSS_P_VALUE = 1e-6
_CLASSES_DIFFER = 0.01
_MOST_TAKEN = 0.75  # by a known removal
# For the terms that measure one rate: the setting that has its formula, and its name.
_RATE_OF_TERM = {
    "telemetry": ("vulnerability", "harvest rate"),
    "harvest_rate": ("vulnerability", "harvest rate"),
    "natural_deaths": ("survival", "survival"),
    "survival": ("survival", "survival"),
}
_AXES = {"sex": (0, "sexes"), "age": (1, "ages")}
_USE_STATE_SPACE = f"Use the model {STATE_SPACE} (--model {STATE_SPACE})"


class Misfit(NamedTuple):
    text: str
    gross: bool


def misfits(estimated: Estimated, region: int) -> Iterator[Misfit]:
    if estimated.prepared.plan.ages == 1:
        yield from _nearly_all_taken(estimated, region)
    for term, source in terms_of(estimated).items():
        statistic, freedom, p_value = pearson(estimated, term, region)
        if not p_value < _SURPRISING:
            continue
        ratio = f"chi-square {statistic:,.0f} on {freedom} degrees of freedom"
        if source is None:
            text = (
                f"The harvest varies more than this model allows ({ratio}), so its intervals are "
                "too narrow, and its estimates may be far off. "
            ) + _more_variation(estimated.prepared)
        else:
            name = term.removeprefix("mean_").replace("_", " ")
            remedy = "" if estimated.prepared.plan.state_space else f" {_USE_STATE_SPACE}."
            text = f"The {name} data disagree with the fit ({ratio}). Check them.{remedy}"
        yield Misfit(text, statistic > _GROSS_RATIO * freedom and p_value < _GROSS_P_VALUE)


def _nearly_all_taken(estimated: Estimated, region: int) -> Iterator[Misfit]:
    """A fit that sinks to a known removal stops there, with an interval that is far too narrow."""
    prepared = estimated.prepared
    hazard = np.exp(estimated.quantity("log_hazard", region)[0][:, 0])
    known = prepared.arrays.own.known_removal[region][:, None] & prepared.harvest.is_open[region]
    if years := name_years(
        known & (harvest_rate_from(hazard) > _MOST_TAKEN), prepared.observations.years
    ):
        yield Misfit(
            f"The fit has the hunt of {years} taking over {_MOST_TAKEN:.0%} of the animals. Either "
            "the population is collapsing or the surveys are too low, and the intervals do not "
            "hold. Check the surveys and the harvest of those years, and make a new count.",
            True,
        )


def _more_variation(prepared: Prepared) -> str:
    model = prepared.model
    if model.state_space:
        return "Check the counts and the ages."
    if not model.random:
        return f"{_USE_STATE_SPACE}, or one with random effects, such as ht-re."
    if "age" in model.random_vulnerability:
        return f"{_USE_STATE_SPACE}."
    return f"{_USE_STATE_SPACE}, or set {_setting('random_vulnerability', 'age')}."


def _setting(key: str, value: str) -> str:
    flag = "survival-formula" if key == "survival" else key.replace("_", "-")
    return f'{key} = "{value}" (--{flag} {value})'


def doubtful_shared_rates(estimated: Estimated, region: int) -> Iterator[str]:
    """One rate is assumed for classes that the data omit, or show to differ."""
    prepared = estimated.prepared
    data, arrays = prepared.observations, prepared.arrays
    designs = {"vulnerability": arrays.vulnerability_design, "survival": arrays.survival_design}
    measured: dict[tuple[str, str], list[np.ndarray]] = {}
    for term, source in terms_of(estimated).items():
        rate = _RATE_OF_TERM.get(term.removeprefix("mean_"))
        if source is None or rate is None or is_automatic(getattr(prepared.model, rate[0])):
            continue
        pools = legend_of(estimated, source, term).members
        _, present, observed, expected, variance = term_of(estimated, term, region)
        if pools is None or not (used := present.any(axis=1)).any():
            continue
        measured.setdefault(rate, []).extend(pools[used])
        excess, variance = (
            np.sum(x, axis=1, where=present) for x in (observed - expected, variance)
        )
        for factor, (axis, classes) in _AXES.items():
            groups = np.any(pools[used], axis=2 - axis)
            shared = designs[rate[0]].shape[1 + axis] == 1
            if shared and _differ(groups, excess[used], variance[used]):
                yield (
                    f"The {source.label} data show that the {classes} differ in {rate[1]}, but "
                    f"this model gives them one. Set {_setting(rate[0], factor)}."
                )
    for (key, name), members in measured.items():
        for factor, (axis, classes) in _AXES.items():
            omitted = ~np.any(members, axis=(0, 2 - axis))
            if omitted.any() and designs[key].shape[1 + axis] == 1:
                labels = np.array(data.ages if factor == "age" else data.sexes)[omitted]
                yield (
                    f"No {name} was measured for {', '.join(labels)}, and this model assumes that "
                    f"of the other {classes}. If it differs, abundance is wrong by more than the "
                    f"intervals show. {_USE_STATE_SPACE}, or measure it and set "
                    f"{_setting(key, factor)}."
                )


def _differ(
    groups: Bool[np.ndarray, "series label"],
    excess: Float[np.ndarray, " series"],
    variance: Float[np.ndarray, " series"],
) -> bool:
    """A score test of whether series that speak of different classes miss the fit differently."""
    distinct, group = np.unique(groups, axis=0, return_inverse=True)
    if len(distinct) < 2:
        return False
    excess, variance = (np.bincount(group.ravel(), part) for part in (excess, variance))
    statistic = np.sum(excess**2 / variance) - excess.sum() ** 2 / variance.sum()
    return bool(chdtrc(len(distinct) - 1, statistic) < _CLASSES_DIFFER)


def barely_hunted(estimated: Estimated, region: int) -> Iterator[str]:
    data, rare = estimated.prepared.observations, estimated.one_more_animal[region] > 0
    if years := name_years(rare, data.years):
        ages = ", ".join(np.array(data.ages)[rare.any(axis=(0, 2))])
        yield (
            f"The class {ages} is barely hunted, and in {years} its number rests on a handful of "
            "animals or none. The total may be far too low there, and its upper limit is raised "
            f"to allow for that. {_USE_STATE_SPACE}, which counts them when they are older."
        )
