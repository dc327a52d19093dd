"""Stevens' (2016, chapter 2) ten stock-recruitment models of wild turkeys.

Recruitment is Beverton-Holt (BH) or rises in proportion up to a threshold (TR). A 1 adds a juvenile
stage, a 2 also lets some hens skip nesting, and -V makes the classes differ in vulnerability.
"""

from typing import Any

import jax.numpy as jnp

from spr.policy.models.base import Allow, Hunt, ModelYear, PolicyModel, Values
from spr.policy.models.ricker import SEXES, TURKEY, TWO_HUNTS
from spr.policy.parameters import PolicyParameter, fraction

_STAGES = ("juvenile_males", "adult_males", "juvenile_females", "adult_females")
# Relative to adult males: Stevens' v_s, v_jm, v_jf and v_af.
_VULNERABILITY = {
    "juvenile_spring_vulnerability": 0.5,
    "young_male_vulnerability": 2.33,
    "young_female_vulnerability": 2.0,
    "female_vulnerability": 1.33,
}


def _recruits_per_sex(stock: Any, p: Values) -> Any:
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


def _models() -> dict[str, PolicyModel]:
    shared = {"recruits_per_hen": PolicyParameter(3, high=100), **TURKEY}
    models = {
        name: PolicyModel(
            ageless,
            {**shared, curve: PolicyParameter(value), **SEXES},
            TWO_HUNTS,
            ("males", "females"),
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
                staged, parameters, TWO_HUNTS, outputs, spring_hunt=True
            )
    return models


MODELS = _models()
