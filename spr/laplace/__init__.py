"""Laplace-approximated marginal likelihood for any model written in `jax.numpy`."""

from spr.laplace.fitting import fit, fit_many
from spr.laplace.result import Derived, Result

__all__ = ["Derived", "Result", "fit", "fit_many"]
