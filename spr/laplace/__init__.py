"""Laplace-approximated marginal likelihood for any model written in `jax.numpy`."""

from spr.laplace.fitting import fit, fit_many
from spr.laplace.result import Derived, LaplaceCheck, Result

__all__ = ["Derived", "LaplaceCheck", "Result", "fit", "fit_many"]
