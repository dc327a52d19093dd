"""Probabilities from the scales on which they are modelled, for NumPy and JAX arrays alike."""

from jaxtyping import Float

from spr.reconstruction.data.cohorts import NumpyOrJax

Seasons = tuple[float, float] | None


def harvest_rate_from(hazard: Float[NumpyOrJax, "*shape"]) -> Float[NumpyOrJax, "*shape"]:
    """p = 1 - exp(-hazard), where the hazard is vulnerability times effort."""
    return -hazard.__array_namespace__().expm1(-hazard)


def survival_from(
    link: Float[NumpyOrJax, "*shape"], seasons: Seasons
) -> Float[NumpyOrJax, "*shape"]:
    """Yearly survival from its link: a logit, or with seasons the log of a weekly hazard."""
    xp = link.__array_namespace__()
    if seasons is None:
        return 1 / (1 + xp.exp(-link))
    return xp.exp(-xp.exp(link) * sum(seasons))


def survival_link(
    survival: Float[NumpyOrJax, "*shape"], seasons: Seasons
) -> Float[NumpyOrJax, "*shape"]:
    """The inverse of `survival_from`."""
    xp = survival.__array_namespace__()
    if seasons is None:
        return xp.log(survival / (1 - survival))
    return xp.log(-xp.log(survival) / sum(seasons))


def share_after_fall(seasons: Seasons) -> float:
    """The share of a year's natural hazard that comes after the fall removals."""
    return 0.5 if seasons is None else seasons[1] / sum(seasons)
