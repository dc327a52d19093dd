"""Three two-sex theta-Ricker models of wild turkeys. They look alike and are not interchangeable.

| | McGhee | Stevens, chapter 2 | Stevens, chapters 3-4 |
| hens that breed | before poaching | after | after |
| births are shared among | both sexes | each sex | each sex |
| hens that crowd | before poaching | after | before |
| males left for the fall | M g - M s | M g - M s | M (1 - s) g |
"""

from typing import Any

import jax.numpy as jnp

from spr.policy.models.base import Allow, Hunt, ModelYear, PolicyModel, Values
from spr.policy.parameters import PolicyParameter, fraction, positive

_TINY = 1e-300


def _mating(males: Any, females: Any, p: Values) -> Any:
    """Births of one sex for each pair of a male and a female: B / (2 M F)."""
    return p["fecundity"] / jnp.maximum(males + females * (1 / p["harem_size"]), _TINY)


def _growth(births_per_head: Any, survival: Any, number: Any, p: Values) -> Any:
    """The factor g by which a sex grows in a year."""
    rate = jnp.log(jnp.maximum(births_per_head + survival, _TINY))
    crowding = jnp.exp(p["theta"] * jnp.log(number * (1 / p["capacity"])))
    # Above capacity, a negative rate times a negative density term would grow without bound.
    rate = jnp.where(crowding > 1, jnp.abs(rate), rate)
    return jnp.exp(rate * (1 - crowding) + p["process_error"])


def _fall_hunt(males: Any, females: Any, spring_yield: Any, p: Values, allow: Allow) -> ModelYear:
    female_rate = jnp.minimum(1, p["female_vulnerability"] * p["rate"])
    planned = (p["rate"] * males, female_rate * females)
    male_share, female_share = allow(Hunt((males, females), planned, spring_yield))
    male_yield, female_yield = male_share * planned[0], female_share * planned[1]
    return ModelYear(
        # As products, so that a rate of 1 leaves exactly nothing.
        state={
            "males": males * (1 - male_share * p["rate"]),
            "females": females * (1 - female_share * female_rate),
        },
        before_hunt=males + females,
        ruled_yield=male_yield + female_yield,
        spring_yield=spring_yield,
    )


def theta_ricker(state: Values, p: Values, allow: Allow) -> ModelYear:
    """Stevens (2016), chapter 2."""
    males, hens = state["males"], (1 - p["poaching"]) * state["females"]
    mating = _mating(males, hens, p)
    spring_yield = p["spring_rate"] * males
    fall_males = males * (_growth(mating * hens, p["male_survival"], males, p) - p["spring_rate"])
    fall_hens = hens * _growth(mating * males, p["female_survival"], hens, p)
    # No floor: once the males are gone the run is over.
    extinct = fall_males <= 0
    fall_males, fall_hens = jnp.where(extinct, 0, fall_males), jnp.where(extinct, 0, fall_hens)
    return _fall_hunt(fall_males, fall_hens, spring_yield, p, allow)


def theta_logistic(state: Values, p: Values, allow: Allow) -> ModelYear:
    """Stevens (2016), chapters 3 and 4."""
    males, females = state["males"], state["females"]
    hens = (1 - p["poaching"]) * females
    mating = _mating(males, hens, p)
    male_growth = _growth(mating * hens, p["male_survival"], males, p)
    fall_hens = hens * _growth(mating * males, p["female_survival"], females, p)
    fall_males = (1 - p["spring_rate"]) * males * male_growth
    return _fall_hunt(fall_males, fall_hens, p["spring_rate"] * males, p, allow)


def mcghee(state: Values, p: Values, allow: Allow) -> ModelYear:
    """McGhee (2006), chapter 4."""
    males, females = state["males"], state["females"]
    births = _mating(males, females, p) * males * females / jnp.maximum(males + females, _TINY)
    male_growth = _growth(births, p["male_survival"], males, p)
    female_growth = _growth(births, p["female_survival"], females, p)
    fall_males = males * jnp.maximum(0, male_growth - p["spring_rate"])
    fall_hens = (1 - p["poaching"]) * females * female_growth
    year = _fall_hunt(fall_males, fall_hens, p["spring_rate"] * males, p, allow)
    return year._replace(
        state={sex: jnp.maximum(p["floor"], number) for sex, number in year.state.items()},
        outputs={
            "male_surplus": males * (male_growth - 1),
            "female_surplus": females * (female_growth - 1),
        },
    )


TURKEY = {
    "male_survival": fraction(0.74),
    "female_survival": fraction(0.64),
    "poaching": fraction(0.05),
}
SEXES = {"start_males": PolicyParameter(10_000), "start_females": PolicyParameter(10_000)}
TWO_HUNTS = {"rate": fraction(), "spring_rate": fraction()}

_PARAMETERS = {
    "fecundity": PolicyParameter(2.105, high=100),
    "harem_size": positive(10),
    "capacity": positive(10_000),
    "theta": PolicyParameter(0.36, 0.01, 10),
    "female_vulnerability": PolicyParameter(1, high=100),
    "process_error": PolicyParameter(0, -10, 10),
    **TURKEY,
    **SEXES,
}
_CLASSES = ("males", "females")

MODELS = {
    "theta-Ricker": PolicyModel(theta_ricker, _PARAMETERS, TWO_HUNTS, _CLASSES, spring_hunt=True),
    "theta-logistic": PolicyModel(
        theta_logistic, _PARAMETERS, TWO_HUNTS, _CLASSES, spring_hunt=True
    ),
    "McGhee": PolicyModel(
        mcghee,
        {**_PARAMETERS, "floor": PolicyParameter(10)},
        TWO_HUNTS,
        (*_CLASSES, "male_surplus", "female_surplus"),
        spring_hunt=True,
        notes=(
            "McGhee's model never lets a sex fall below 'floor', so a collapsed population "
            "lingers there, gives a small yield and can recover.",
        ),
    ),
}
