"""Two-sex models of wild turkeys, with a spring hunt of males and a fall hunt of both sexes.

Three are theta-Ricker models. They look alike and are not interchangeable.

| | McGhee | Stevens, chapter 2 | Stevens, chapters 3-4 |
| hens that breed | before poaching | after | after |
| births are shared among | both sexes | each sex | each sex |
| hens that crowd | before poaching | after | before |
| males left for the fall | M g - M s | M g - M s | M (1 - s) g |

Ten are Stevens' (2016, chapter 2) stock-recruitment models. Recruitment is Beverton-Holt (BH) or
rises in proportion up to a threshold (TR). A 1 adds a juvenile stage, a 2 also lets some hens skip
nesting, and -V makes the classes differ in vulnerability.
"""

import jax.numpy as jnp

from spr.policy.models.base import (
    Allow,
    ByCell,
    Hunt,
    ModelYear,
    PolicyModel,
    PolicyParameter,
    Values,
    fraction,
    positive,
)

_TINY = 1e-300


def _mating(males: ByCell, females: ByCell, p: Values) -> ByCell:
    """Births of one sex for each pair of a male and a female: B / (2 M F)."""
    return p["fecundity"] / jnp.maximum(males + females * (1 / p["harem_size"]), _TINY)


def _growth(births_per_head: ByCell, survival: ByCell, number: ByCell, p: Values) -> ByCell:
    """The factor g by which a sex grows in a year."""
    rate = jnp.log(jnp.maximum(births_per_head + survival, _TINY))
    crowding = jnp.exp(p["theta"] * jnp.log(number * (1 / p["capacity"])))
    # Above capacity, a negative rate times a negative density term would grow without bound.
    rate = jnp.where(crowding > 1, jnp.abs(rate), rate)
    return jnp.exp(rate * (1 - crowding) + p["process_error"])


def _fall_hunt(
    males: ByCell, females: ByCell, spring_yield: ByCell, p: Values, allow: Allow
) -> ModelYear:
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


_TURKEY = {
    "male_survival": fraction(0.74),
    "female_survival": fraction(0.64),
    "poaching": fraction(0.05),
}
_SEXES = {"start_males": PolicyParameter(10_000), "start_females": PolicyParameter(10_000)}
_TWO_HUNTS = {"rate": fraction(), "spring_rate": fraction()}

_RICKER = {
    "fecundity": PolicyParameter(2.105, high=100),
    "harem_size": positive(10),
    "capacity": positive(10_000),
    "theta": PolicyParameter(0.36, 0.01, 10),
    "female_vulnerability": PolicyParameter(1, high=100),
    "process_error": PolicyParameter(0, -10, 10),
    **_TURKEY,
    **_SEXES,
}
_CLASSES = ("males", "females")

_RICKER_MODELS = {
    "theta-Ricker": PolicyModel(theta_ricker, _RICKER, _TWO_HUNTS, _CLASSES, spring_hunt=True),
    "theta-logistic": PolicyModel(theta_logistic, _RICKER, _TWO_HUNTS, _CLASSES, spring_hunt=True),
    "McGhee": PolicyModel(
        mcghee,
        {**_RICKER, "floor": PolicyParameter(10)},
        _TWO_HUNTS,
        (*_CLASSES, "male_surplus", "female_surplus"),
        spring_hunt=True,
        notes=(
            "McGhee's model never lets a sex fall below 'floor', so a collapsed population "
            "lingers there, gives a small yield and can recover.",
        ),
    ),
}


_STAGES = ("juvenile_males", "adult_males", "juvenile_females", "adult_females")
# Relative to adult males: Stevens' v_s, v_jm, v_jf and v_af.
_VULNERABILITY = {
    "juvenile_spring_vulnerability": 0.5,
    "young_male_vulnerability": 2.33,
    "young_female_vulnerability": 2.0,
    "female_vulnerability": 1.33,
}


def _recruits_per_sex(stock: ByCell, p: Values) -> ByCell:
    if "crowding" in p:
        return p["recruits_per_hen"] / 2 * stock / (1 + p["crowding"] * stock)
    return p["recruits_per_hen"] / 2 * jnp.minimum(stock, p["saturation"])


def ageless(state: Values, p: Values, allow: Allow) -> ModelYear:
    hens = (1 - p["poaching"]) * state["females"]
    young = _recruits_per_sex(hens, p)
    spring_yield = p["spring_rate"] * state["males"]
    males, females = (1 - p["spring_rate"]) * state["males"] + young, hens + young
    shares = allow(Hunt((males, females), (p["rate"] * males, p["rate"] * females), spring_yield))
    male_rate, female_rate = (share * p["rate"] for share in shares)
    return ModelYear(
        state={
            "males": p["male_survival"] * (1 - male_rate) * males,
            "females": p["female_survival"] * (1 - female_rate) * females,
        },
        before_hunt=males + females,
        ruled_yield=male_rate * males + female_rate * females,
        spring_yield=spring_yield,
    )


def staged(state: Values, p: Values, allow: Allow) -> ModelYear:
    jakes, toms, jennies, hens = (state[stage] for stage in _STAGES)
    nesting = p["juvenile_nesting"] * jennies + p["adult_nesting"] * hens
    young = _recruits_per_sex((1 - p["poaching"]) * nesting, p)
    jake_rate = jnp.minimum(1, p["juvenile_spring_vulnerability"] * p["spring_rate"])
    spring_yield = p["spring_rate"] * toms + jake_rate * jakes
    males = (1 - p["spring_rate"]) * toms + (1 - jake_rate) * jakes
    females = (1 - p["poaching"]) * (hens + jennies)

    young_male_rate, young_female_rate, female_rate = (
        jnp.minimum(1, p[f"{who}_vulnerability"] * p["rate"])
        for who in ("young_male", "young_female", "female")
    )
    planned = (
        p["rate"] * males + young_male_rate * young,
        female_rate * females + young_female_rate * young,
    )
    male_share, female_share = allow(Hunt((males + young, females + young), planned, spring_yield))
    young_male_survival = p["juvenile_relative_survival"] * p["male_survival"]
    young_female_survival = p["juvenile_relative_survival"] * p["female_survival"]
    return ModelYear(
        state={
            "juvenile_males": young_male_survival * (1 - male_share * young_male_rate) * young,
            "adult_males": p["male_survival"] * (1 - male_share * p["rate"]) * males,
            "juvenile_females": (
                young_female_survival * (1 - female_share * young_female_rate) * young
            ),
            "adult_females": p["female_survival"] * (1 - female_share * female_rate) * females,
        },
        before_hunt=males + females + 2 * young,
        ruled_yield=male_share * planned[0] + female_share * planned[1],
        spring_yield=spring_yield,
        outputs={"spring_adult_yield": p["spring_rate"] * toms},
    )


def _stock_recruitment_models() -> dict[str, PolicyModel]:
    shared = {"recruits_per_hen": PolicyParameter(3, high=100), **_TURKEY}
    models = {
        name: PolicyModel(
            ageless,
            {**shared, curve: PolicyParameter(value), **_SEXES},
            _TWO_HUNTS,
            _CLASSES,
            spring_hunt=True,
        )
        for name, curve, value in [("BH", "crowding", 0.0002167), ("TR", "saturation", 2883.55)]
    }
    for name, curve, value, juvenile_nesting, adult_nesting in [
        ("BH1", "crowding", 0.0001579, 1.0, 1.0),
        ("BH2", "crowding", 0.0001204, 0.66, 0.88),
        ("TR1", "saturation", 3307.76, 1.0, 1.0),
        ("TR2", "saturation", 3307.76, 0.66, 0.88),
    ]:
        for suffix in ("", "-V"):
            parameters = {
                **shared,
                curve: PolicyParameter(value),
                "juvenile_nesting": fraction(juvenile_nesting),
                "adult_nesting": fraction(adult_nesting),
                "juvenile_relative_survival": fraction(0.9),
                **{
                    key: PolicyParameter(v if suffix else 1, 0, 100)
                    for key, v in _VULNERABILITY.items()
                },
                **{f"start_{stage}": PolicyParameter(10_000) for stage in _STAGES},
            }
            outputs = (*_STAGES, "spring_adult_yield")
            models[name + suffix] = PolicyModel(
                staged, parameters, _TWO_HUNTS, outputs, spring_hunt=True
            )
    return models


MODELS = _RICKER_MODELS | _stock_recruitment_models()
