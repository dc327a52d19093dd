"""Recruits for each older female, and whether the females of a fit could have borne its young.

Recruits follow a free trend, so nothing in the harvest alone keeps their number possible.
"""

import re
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit

from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval, Z, for_count
from spr.reconstruction.fitting.misfit import Misfit
from spr.reconstruction.fitting.residuals import legend_of, term_of, terms_of
from spr.reconstruction.sources.births import mothers_among

# The young of hoofed animals, whose herds do not average more than twins. Pups and cubs may be
# those of foxes, and birds have large clutches, so other names say nothing.
_HOOFED = re.compile(r"fawn|calf|calves|lamb|\bkids?\b", re.IGNORECASE)
_TWINS = 2.0
_BIRTHS_VARY = 1.15  # times the measured rate, that the mean of other years might reach
_OLDER_DATA = "a harvest rate, survival or count of the older animals"


def recruits_per_female(estimated: Estimated, region: int) -> Interval:
    """By year, with the padding. The recruits are those of both sexes."""
    animals, loadings = estimated.quantity("animals", region)
    chance = estimated.extras["class_variance"][region]
    mothers = mothers_among(estimated.prepared.observations.sexes)
    with np.errstate(all="ignore"):
        young, females = _young_and_females(animals, mothers)
        of_young, of_females = _young_and_females(loadings, mothers)
        by_young, by_females = _young_and_females(chance, mothers**2)
        ratio = young / females
        variance, z = estimated.spread(
            (ratio * (of_young / young - of_females / females))[None],
            ratio**2 * (by_young / young**2 + by_females / females**2),
            slice(region, region + 1),
        )
        interval = for_count(ratio, variance, "lognormal", z).map(lambda part: part.ravel())
    return interval.where(_known(estimated, region) & (females > 0))


def ratio_note(estimated: Estimated) -> str:
    """What stands in for the females or their young, where the sexes are not both modelled."""
    sexes = estimated.prepared.observations.sexes
    mothers = mothers_among(sexes)
    if not mothers.any():
        return "not estimable: the harvest has no females"
    if mothers.max() == 1:
        return ""
    return f"half of the {'young' if sexes == ('female',) else 'older animals'} count as female"


def too_many_young(estimated: Estimated, region: int) -> Iterator[Misfit]:
    """The misfit is gross where the young are impossible, or nothing measures their mothers."""
    prepared, known = estimated.prepared, _known(estimated, region)
    data, animals = prepared.observations, estimated.quantity("animals", region)[0]
    young, females = _young_and_females(animals, mothers_among(data.sexes))
    if not females[known].sum() > 0:
        return
    ratio = young[known].sum() / females[known].sum()
    # Where the sexes are not told apart, all the older animals might be female.
    slack = 1.0 if "female" in data.sexes else 2.0
    found = f"The fit has {ratio:.1f} recruits for each older female"
    births = prepared.arrays.sources.get("births")
    if births is not None and (used := births.measures.present[region, 0]).any():
        mothers = np.einsum("g,gay->ay", births.mothers[region], animals[:, 1:])
        born = np.sum(births.rates[region] * mothers, axis=0)[used]
        weights = 1 / births.measures.variance[region, 0, used]
        excess = np.average(np.log(young[used] / born), weights=weights) - Z / weights.sum() ** 0.5
        # A few dated rates say little of their own years, and still bound the mean of them all.
        rate = born.sum() / females[used].sum()
        excess = max(excess, np.log(ratio / rate / _BIRTHS_VARY))
        if excess > 0:
            yield Misfit(
                f"{found}, but only {rate:.1f} are born. "
                + _causes(prepared.plan.state_space, unsexed=slack > 1),
                excess > np.log(slack),
            )
        elif births.early_survival is None and _only_young_counted(estimated, region):
            fixed = prepared.plan.fixed.split(estimated.params[prepared.fit_of(region)])
            yield Misfit(
                "Only the young were counted, so the births set the fewest older animals that "
                "there can be, and the model's priors set the rest. The fit has "
                f"{expit(fixed['early_survival'][0]):.0%} of the young living to the hunt. "
                f"If fewer do, the total is higher. Give early_survival, or {_OLDER_DATA}.",
                False,
            )
    elif _HOOFED.search(data.ages[0]) and ratio > _TWINS:
        yield Misfit(
            f"{found}, and no hoofed animal averages more than twins. "
            + _causes(prepared.plan.state_space, unsexed=slack > 1),
            ratio > _TWINS * slack,
        )
    elif _only_young_counted(estimated, region):
        yield Misfit(
            f"Only the young were counted, so nothing measures the older animals. {found}. If "
            "they cannot bear that many, the total is too low. Give the young born for each older "
            f"female (--births), or {_OLDER_DATA}.",
            ratio > 1,
        )


def _causes(state_space: bool, *, unsexed: bool) -> str:
    other_model = "" if state_space else " Use --model state-space, in which the ages may differ."
    return (
        "The older animals are too few or the young too many, as when the young are easier to "
        f"take{', unless most of the older animals are female' * unsexed}.{other_model} Check the "
        f"ages and the surveys, or add {_OLDER_DATA}."
    )


def _young_and_females(
    by_class: Float[np.ndarray, "*normal sex age year"], mothers: Float[np.ndarray, " sex"]
) -> tuple[Float[np.ndarray, "*normal year"], Float[np.ndarray, "*normal year"]]:
    return by_class[..., 0, :].sum(axis=-2), np.einsum(
        "g,...gay->...y", mothers, by_class[..., 1:, :]
    )


def _known(estimated: Estimated, region: int) -> Bool[np.ndarray, " year"]:
    prepared = estimated.prepared
    known = prepared.harvest.seen if prepared.plan.scales_up_harvest else prepared.lineage.known
    return known[region].all(axis=(0, 1))


def _only_young_counted(estimated: Estimated, region: int) -> bool:
    """Whether the level comes from counts of the young, and no data speak of older animals."""
    counted = False
    for term, source in terms_of(estimated).items():
        if source is None or not (used := term_of(estimated, term, region).present.any(1)).any():
            continue
        if source.name == "ratios" or estimated.prepared.evidence[source.name].fixes_level[region]:
            pools = legend_of(estimated, source, term).members
            if source.name != "abundance" or pools is None or pools[used, :, 1:].any():
                return False
            counted = True
    return counted
