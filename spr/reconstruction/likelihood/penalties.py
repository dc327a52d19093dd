"""The penalty that keeps standard deviations off zero, and the priors on other parameters."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.cohorts import NumpyOrJax

ByParameter = Float[np.ndarray, "*fit parameter"]

_T_FREEDOM = 3.0


class Priors(NamedTuple):
    """For each fixed parameter; one without a prior has an `inverse_scale` of zero."""

    mean: ByParameter
    inverse_scale: ByParameter
    heavy_tailed: Bool[np.ndarray, "*fit parameter"]


def penalty(
    theta: Float[NumpyOrJax, "*fit parameter"], rate: Float[Array | np.ndarray, "*fit parameter"]
) -> Float[NumpyOrJax, "*fit"]:
    """A gamma density with shape 2 on each parameter whose `rate` is not zero."""
    xp = theta.__array_namespace__()
    sd = xp.where(rate > 0, theta, 1.0)
    return xp.sum(rate * sd - xp.log(sd), axis=-1)


def prior(
    theta: Float[NumpyOrJax, "*fit parameter"], priors: Priors | None
) -> Float[NumpyOrJax, "*fit"] | float:
    """The negative log of normal or Student's t densities, without their constants."""
    if priors is None:
        return 0.0
    xp = theta.__array_namespace__()
    squared = ((theta - priors.mean) * priors.inverse_scale) ** 2
    student = (_T_FREEDOM + 1) * xp.log1p(squared / _T_FREEDOM)
    return 0.5 * xp.sum(xp.where(priors.heavy_tailed, student, squared), axis=-1)


def curvature(
    theta: Float[np.ndarray, " parameter"], rate: Float[np.ndarray, " parameter"], priors: Priors
) -> Float[np.ndarray, " parameter"]:
    """The second derivatives of `penalty` and `prior`. Far out, Student's t counts as flat."""
    squared = ((theta - priors.mean) * priors.inverse_scale) ** 2
    student = (_T_FREEDOM + 1) * np.maximum(_T_FREEDOM - squared, 0) / (_T_FREEDOM + squared) ** 2
    of_prior = np.where(priors.heavy_tailed, student, 1.0) * priors.inverse_scale**2
    return of_prior + (rate > 0) / np.where(rate > 0, theta, 1.0) ** 2
