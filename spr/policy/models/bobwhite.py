"""Northern bobwhite on 800 ha of South Texas, in four seasons (Sands et al. 2022)."""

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
)

_SPRING, _SUMMER = 0, 1
_MORTALITIES = (
    "adult_mortality_spring",
    "adult_mortality_summer",
    "adult_mortality_fall",
    "adult_mortality_winter",
    "juvenile_mortality_fall",
    "juvenile_mortality_winter",
)


def _juveniles(adults: ByCell, p: Values, season: int) -> ByCell:
    """Chicks of one breeding season that live through the next."""
    hens = adults * p["female_share"][season] * p["proportion_nesting"][season]
    crowding = jnp.maximum(0, p["density_intercept"] - p["density_slope"] * adults)
    broods = hens * p["nest_rate"][season] * crowding * (1 - p["nest_mortality"][season])
    return broods * p["clutch"][season] * (1 - p["chick_mortality"][season])


def bobwhite(state: Values, p: Values, allow: Allow) -> ModelYear:
    spring = state["adults"]
    summer = spring * (1 - p["adult_mortality_spring"])
    early, late = _juveniles(spring, p, _SPRING), _juveniles(summer, p, _SUMMER)
    fall_adults = summer * (1 - p["adult_mortality_summer"])
    grown = fall_adults * (1 - p["adult_mortality_fall"])
    grown += early * (1 - p["juvenile_mortality_fall"])
    winter = grown + late
    (share,) = allow(Hunt((winter,), (p["rate"] * winter,)))
    rate = share * p["rate"]
    unhunted = grown * (1 - p["adult_mortality_winter"])
    unhunted += late * (1 - p["juvenile_mortality_winter"])
    return ModelYear(
        state={"adults": (1 - rate) * unhunted},
        before_hunt=winter,
        ruled_yield=rate * winter,
        outputs={"winter_population": winter},
        # Chicks are not counted until they are juveniles.
        later_seasons=(summer, fall_adults + early, winter),
    )


MODELS = {
    "bobwhite": PolicyModel(
        bobwhite,
        {
            "female_share": fraction(0.45, seasons=2),
            "clutch": PolicyParameter(12.5, high=100, seasons=2),
            "nest_rate": PolicyParameter(1.7, high=100, seasons=2),
            # The paper's Weibull passes 1 in 3% of seasons; clipping it costs 1% of the yield.
            "proportion_nesting": PolicyParameter(0.656, high=1, seasons=2, clip_draws=False),
            "nest_mortality": fraction(0.615, seasons=2),
            "chick_mortality": fraction(0.4761, seasons=2),
            "density_intercept": PolicyParameter(0.9525, high=100),
            "density_slope": PolicyParameter(0.00038386),
            **dict.fromkeys(_MORTALITIES, fraction(0.2599)),
            "start_adults": PolicyParameter(400),
        },
        {"rate": fraction()},
        ("winter_population",),
    )
}
