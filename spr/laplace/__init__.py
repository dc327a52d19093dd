"""Laplace-approximated marginal likelihood for any model written in `jax.numpy`."""

from typing import TYPE_CHECKING

from spr._core.lazy import lazy_names

if TYPE_CHECKING:
    from spr.laplace.fitting import fit, fit_many
    from spr.laplace.result import Derived, LaplaceCheck, Result

__all__ = ["Derived", "LaplaceCheck", "Result", "fit", "fit_many"]

# Reconstructions use only the inner modules, and start faster without SciPy.
__getattr__ = lazy_names(
    __name__,
    dict.fromkeys(("fit", "fit_many"), "spr.laplace.fitting")
    | dict.fromkeys(("Derived", "LaplaceCheck", "Result"), "spr.laplace.result"),
)
