"""Lets the optimizer move positive parameters by their logarithms.

A standard deviation may have to shrink twentyfold, and its curvature changes far less in logs.
"""

from typing import Any

import numpy as np

from spr.laplace.optimize.marginal import Marginal, Newton, Point
from spr.laplace.optimize.trust_region import diagonal_matrices
from spr.laplace.problem import Problem, Setup


class MarginalInLogs(Marginal):
    """Takes and gives the `logged` parameters, (rows, parameters), as logarithms."""

    def __init__(self, problem: Problem, data: Any, logged: np.ndarray, batch_size: int):
        super().__init__(problem, data, len(logged), batch_size)
        self._logged = logged

    def newton(self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray) -> Newton:
        return super().newton(rows, _exp(fixed, self._logged[rows]), random)

    def point(
        self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray, found: Newton
    ) -> Point:
        logged = self._logged[rows]
        point = super().point(rows, _exp(fixed, logged), random, found)
        return point_in_logs(point, logged)._replace(fixed=fixed)

    def determinant(
        self, rows: np.ndarray, fixed: np.ndarray, random: np.ndarray, found: Newton
    ) -> np.ndarray:
        logged = self._logged[rows]
        plain = _exp(fixed, logged)
        return super().determinant(rows, plain, random, found) * np.where(logged, plain, 1.0)


def setup_in_logs(setup: Setup) -> Setup:
    """Afterwards `positive` marks the parameters that are logarithms."""
    logged = setup.free & (setup.fixed > 0) & (False if setup.positive is None else setup.positive)
    return setup._replace(
        fixed=_log(setup.fixed, logged),
        lower=_log(setup.lower, logged),
        upper=_log(setup.upper, logged),
        typical=np.where(logged, 1.0, setup.typical),
        positive=logged,
    )


def point_in_logs(point: Point, logged: np.ndarray) -> Point:
    slope = np.where(logged, point.fixed, 1.0)
    return _rescaled(point, slope, logged * slope)._replace(fixed=_log(point.fixed, logged))


def curvature_in_logs(curvature: np.ndarray, point: Point, logged: np.ndarray) -> np.ndarray:
    """The log determinant's Hessian at `point`, which is in plain units."""
    slope = np.where(logged, point.fixed, 1.0)
    return _chain_rule(curvature, point.determinant_gradient, slope, logged * slope)


def from_logs(point: Point, curvature: np.ndarray, logged: np.ndarray) -> tuple[Point, np.ndarray]:
    """A point and its log determinant's Hessian, in plain units."""
    slope = np.exp(-np.where(logged, point.fixed, 0.0))
    bend = logged * -(slope**2)
    plain = _rescaled(point, slope, bend)._replace(fixed=_exp(point.fixed, logged))
    return plain, _chain_rule(curvature, point.determinant_gradient, slope, bend)


def _rescaled(point: Point, slope: np.ndarray, bend: np.ndarray) -> Point:
    """`slope` and `bend` are the first two derivatives of the old parameters in the new."""
    joint_gradient = point.gradient - point.determinant_gradient
    return point._replace(
        gradient=point.gradient * slope,
        determinant_gradient=point.determinant_gradient * slope,
        joint_hessian=_chain_rule(point.joint_hessian, joint_gradient, slope, bend),
        mode_slope=point.mode_slope * slope[..., None],
    )


def _chain_rule(
    hessian: np.ndarray, gradient: np.ndarray, slope: np.ndarray, bend: np.ndarray
) -> np.ndarray:
    return hessian * slope[:, None] * slope[..., None] + diagonal_matrices(gradient * bend)


def _log(values: np.ndarray, logged: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.where(logged, np.log(np.maximum(values, 0.0)), values)


def _exp(values: np.ndarray, logged: np.ndarray) -> np.ndarray:
    return np.exp(values, out=values.copy(), where=logged)
