"""What a formula's covariates will do in the years after a fit, to judge by their own past.

One that persists, as habitat or a rule does, stays where it is. Weather returns to its mean.
Each quantity has its value first, and then its loadings on independent standard normals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from spr.reconstruction.dynamics.local_level import level_and_noise, level_weights

Uncertain = Float[np.ndarray, "value_and_loadings *shape"]
Design = Float[np.ndarray, "sex age year column"]


class Covariates(NamedTuple):
    shift: Uncertain  # from the last year's effect to that of a usual year to come
    sd_level: Uncertain
    sd_noise: Uncertain
    persists: tuple[tuple[str, bool], ...] = ()  # by the name of each term that varies


def carried_on(design: Design, coefficients: Uncertain, names: Sequence[str]) -> Covariates:
    """The terms that persist are taken apart from the others, whose noise would hide them."""
    persists = {}
    for column in np.flatnonzero(np.ptp(design, axis=2).max(axis=(0, 1), initial=0) > 1e-9):
        sd_level, sd_noise = level_and_noise(_pattern(design[None, ..., column])[0])
        persists[int(column)] = bool(sd_level >= sd_noise or _autocorrelated(design[..., column]))
    persistent, transient = (
        _together(design[..., columns], coefficients[:, columns])
        for columns in ([c for c in persists if persists[c] == kind] for kind in (True, False))
    )
    return Covariates(
        persistent.shift + transient.shift,
        combined(persistent.sd_level, transient.sd_level),
        combined(persistent.sd_noise, transient.sd_noise),
        tuple((names[column], kind) for column, kind in persists.items()),
    )


def combined(*parts: Uncertain) -> Uncertain:
    """The standard deviation of a sum, from those of its parts."""
    sd = np.sqrt(sum(part[0] ** 2 for part in parts))
    return sum(part * part[0] for part in parts) / np.maximum(sd, 1e-300)


def _autocorrelated(values: Float[np.ndarray, "sex age year"]) -> bool:
    """Whether each year is much like the one before, as on a noisy trend."""
    series = _pattern(values[None])[0]
    return bool(series[1:] @ series[:-1] > 0.5 * series @ series)


def _pattern(effect: Float[np.ndarray, "n sex age year"]) -> Float[np.ndarray, "n year"]:
    """All classes share the covariates, so the one that they move most stands for the rest."""
    by_class = effect.reshape(len(effect), -1, effect.shape[-1])
    series = by_class[:, by_class[0].std(axis=-1).argmax()]
    return series - series.mean(axis=-1, keepdims=True)


def _together(design: Design, coefficients: Uncertain) -> Covariates:
    effect = np.einsum("gayk,nk->ngay", design - design[:, :, -1:], coefficients)
    series = _pattern(effect)
    if series[0].std() < 1e-9:
        none = np.zeros(len(effect))
        return Covariates(effect[..., -1], none, none)
    sd_level, sd_noise = level_and_noise(series[0])
    weights = level_weights(np.arange(series.shape[-1]), sd_level, sd_noise)
    scale = series @ series[0] / (series[0] @ series[0])  # 1, with the coefficients' own error
    return Covariates(effect @ weights, scale * sd_level, scale * sd_noise)
