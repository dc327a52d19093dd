"""What a fit takes for granted, in words for the person who has to judge it."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from spr.reconstruction.fitting.prepare import Prepared
from spr.reconstruction.fitting.start import evidence_of
from spr.reconstruction.model import STATE_SPACE, is_automatic
from spr.reconstruction.sources.rates import (
    describe_assumed_rates,
    without_assumed_rates,
)
from spr.reconstruction.sources.registry import sources_in


def assumptions(prepared: Prepared, region: int) -> Iterator[str]:
    model, arrays = prepared.model, prepared.arrays
    has_ages = prepared.plan.ages > 1
    measured = evidence_of(without_assumed_rates(arrays.sources), prepared.frame, prepared.curve)
    fixing = [
        source.label
        for source, evidence in sources_in(measured)
        if prepared.frame.anywhere(evidence.fixes_level)[region]
    ]
    if fixing:
        yield (
            f"The level of abundance rests on the {' and '.join(fixing)} data, which must be "
            "typical of the whole population."
        )
    yield from describe_assumed_rates(prepared.observations, model, alone=not fixing)
    yield from prepared.caveats("assumption", region)
    for key, rate, design in (
        ("vulnerability", "harvest rate", arrays.vulnerability_design),
        ("survival", "natural survival", arrays.survival_design),
    ):
        if not is_automatic(getattr(model, key)):
            yield from _same_rate(key, rate, design[region], prepared.plan.sexes)
    if not has_ages:
        yield from _without_ages(prepared, region)
    elif model.state_space:
        yield (
            "Hunters' efficiency may drift slowly. A sudden, permanent change, such as a new rule, "
            "is only partly detected unless it is a covariate of vulnerability."
        )
    else:
        years = "returns to one long-run mean" if model.random else "is the same in every year"
        yield (
            f"The harvest rate is proportional to effort, and per unit of effort it {years}. If "
            f"hunters or rules have changed, use the model {STATE_SPACE}."
        )
    if prepared.observations.hunts is not None:
        yield (
            f"The hunts follow one another ({', '.join(prepared.observations.hunts.names)}), and "
            "no animal dies otherwise, or changes its age class, between them."
        )
    how = "as the aging error table says" if "aging_error" in arrays.sources else "without error"
    known = f"Ages are read {how}, and no animals enter or leave the area"
    known = known if has_ages else "Animals that enter or leave count as growth"
    yield known + ("." if "reporting" in arrays.sources else "; every kill is reported.")


def _without_ages(prepared: Prepared, region: int) -> Iterator[str]:
    sexes, known = prepared.observations.sexes, prepared.arrays.own.known_removal[region]
    who = "females" if len(sexes) > 1 else "animals"
    yield (
        f"There are no ages. The {who} that escape a hunt grow by a factor that varies, wanders, "
        "and may fall as they become more. Births and natural deaths are both in that factor."
        + " The males gain as many young as the females."
        * (len(sexes) > 1)
    )
    if known.any():
        whose = "" if known.all() else f"{sexes[known.argmax()]} "
        yield (
            f"The {whose}harvest is a known removal. It may be set by quota, so its size is not "
            "taken to say how many animals there are. Its parameters of vulnerability describe "
            "the harvest itself."
        )
    if not known.all():
        whose = f"{sexes[known.argmin()]} " if known.any() else ""
        yield (
            f"The {whose}harvest rises and falls with the number of animals. If a quota sets it, "
            "say so: --managed all."
        )


def _same_rate(
    key: str, rate: str, design: Float[np.ndarray, "sex age year column"], sexes: int
) -> Iterator[str]:
    """`design` has length 1 on an axis that the formula ignores."""
    alike = ["age"] * (design.shape[1] == 1) + ["sex"] * (sexes > 1 and design.shape[0] == 1)
    if alike:
        classes = " and ".join({"age": "ages", "sex": "sexes"}[name] for name in alike)
        yield f'All {classes} have the same {rate}. {key} = "{" + ".join(alike)}" lets them differ.'
