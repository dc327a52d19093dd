"""Four classes of Alabama wild turkeys, as fall densities per square mile (Grand et al.)."""

import jax.numpy as jnp
from jax.nn import softplus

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

_CLASSES = ("poults", "females", "juvenile_males", "adult_males")


def alabama(state: Values, p: Values, allow: Allow) -> ModelYear:
    poults, females, jakes, toms = (state[name] for name in _CLASSES)
    spring_males = p["spring_factor"] * (jakes + toms)
    (share,) = allow(Hunt((spring_males,), (p["rate"] * spring_males,)))

    def under_rule(name: str) -> ByCell:
        """These rates include hunting, so a curtailed season moves them toward a closed one's."""
        return share * p[name] + (1 - share) * p[f"closed_{name}"]

    # A logistic decline, scaled to 1 where there are no females.
    slope, midpoint = p["density_slope"], p["density_midpoint"]
    crowding = jnp.exp(softplus(-slope * midpoint) - softplus(slope * (females - midpoint)))
    return ModelYear(
        state={
            "poults": under_rule("poults_per_hen") * crowding * females,
            "females": p["young_female_survival"] * poults / 2 + p["female_survival"] * females,
            "juvenile_males": under_rule("young_male_survival") * poults / 2,
            "adult_males": under_rule("male_survival") * (jakes + toms),
        },
        before_hunt=spring_males,
        ruled_yield=share * p["rate"] * spring_males,
        outputs={"spring_adult_males": spring_males},
    )


MODELS = {
    "Alabama": PolicyModel(
        alabama,
        {
            "poults_per_hen": PolicyParameter(2.66, high=100),
            "young_male_survival": fraction(0.54),
            "male_survival": fraction(0.44),
            "young_female_survival": fraction(0.57),
            "female_survival": fraction(0.48),
            "density_slope": PolicyParameter(0.1652),
            "density_midpoint": PolicyParameter(5.8182),
            "spring_factor": fraction(0.74),
            "closed_poults_per_hen": PolicyParameter(3.32, high=100),
            "closed_young_male_survival": fraction(0.59),
            "closed_male_survival": fraction(0.61),
            "start_poults": PolicyParameter(10.8),
            "start_females": PolicyParameter(5.9),
            "start_juvenile_males": PolicyParameter(2.9),
            "start_adult_males": PolicyParameter(2.3),
        },
        {"rate": fraction(0.33)},
        (*_CLASSES, "spring_adult_males"),
        rate_is_output=True,
        notes=(
            "In the Alabama model survival already includes hunting. 'rate' only counts the "
            "harvest, so a package that changes it must change the survival rates too.",
        ),
    )
}
