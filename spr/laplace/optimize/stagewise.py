"""Linear time for models whose Hessian is dense only because a few numbers are carried forward.

Let a(t) = kept(t) a(t - 1) + gained(t). Taken as variables, the a(t) obey constraints c = 0, and
the Lagrangian L = f + λ'c + c'c / 2 has a banded Hessian K in (a, λ, u). Where c = 0 and L is
stationary in a, K gives the Newton step of the dense H, and |det K| = det H.
So each compiled piece works on L as it would on f.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr.laplace.graphs import fused_scan, traced_once
from spr.laplace.hessian.banded import Banded
from spr.laplace.hessian.structure import Arrays
from spr.laplace.optimize import derivatives
from spr.laplace.problem import Problem, Stages


@dataclass(frozen=True)
class _SaddleBand(Banded):
    """K has one negative pivot for each constraint exactly when H is positive definite.

    Each a(t) comes before its λ(t), so that the c'c term keeps both pivots away from zero.
    """

    stages: Stages

    def _effects(self) -> np.ndarray:
        return np.arange(self.size) % (self.size // self.stages.count) >= 2 * self.stages.carried

    def diagonal(self, hessian: Arrays) -> jax.Array:
        return hessian[0] * self._effects()

    def factor(self, hessian: Arrays, damping: jax.Array) -> Arrays:
        return super().factor((hessian[0] + damping * self._effects(), *hessian[1:]), jnp.zeros(()))

    def log_determinant(self, factor: Arrays) -> jax.Array:
        return super().log_determinant((jnp.abs(factor[0]),))

    def is_definite(self, factor: Arrays) -> jax.Array:
        negative = jnp.sum(factor[0] < 0) == self.stages.count * self.stages.carried
        return negative & super().is_definite((jnp.abs(factor[0]),))


def _recur(kept: jax.Array, gained: jax.Array, *, reverse: bool = False) -> jax.Array:
    def stage(previous: jax.Array, flows: tuple) -> tuple[jax.Array, jax.Array]:
        current = previous * flows[0] + flows[1]
        return current, current

    return fused_scan(stage, jnp.zeros_like(gained[0]), (kept, gained), reverse=reverse)


@dataclass(frozen=True)
class _Piece:
    """The variables z hold, stage by stage, a(t), λ(t) and the random effects."""

    stages: Stages
    size: int

    @property
    def lagrangian(self) -> Problem:
        size = self.size + 2 * self.stages.count * self.stages.carried
        band = _SaddleBand(size, self.stages.bandwidth, self.stages)
        return Problem(_Lagrangian(self.stages, self.size), band)

    def split(self, z: jax.Array) -> list[jax.Array]:
        by_stage = z.reshape(*z.shape[:-1], self.stages.count, -1)
        return jnp.split(by_stage, [self.stages.carried, 2 * self.stages.carried], axis=-1)

    def effects(self, z: jax.Array) -> jax.Array:
        return self.split(z)[2].reshape(*z.shape[:-1], self.size)


class _Lagrangian(_Piece):
    def __call__(self, fixed: jax.Array, z: jax.Array, data: Any) -> jax.Array:
        carried, multipliers, _ = self.split(z)
        nll, gaps = traced_once(self.stages.nll)(fixed, self.effects(z), carried, data)
        return nll + jnp.sum(gaps * (multipliers + gaps / 2))


class _StagewiseNewtonStep(_Piece):
    """Its factor also holds z and the step in z, for the other two pieces."""

    def __call__(self, data: Any, fixed: jax.Array, random: jax.Array) -> tuple:
        def nll(carried: jax.Array) -> tuple[jax.Array, jax.Array]:
            return traced_once(self.stages.nll)(fixed, random, carried, data)

        ones = jnp.ones((self.stages.count, self.stages.carried))
        at_zero, slope = jax.jvp(lambda carried: nll(carried)[1], (0 * ones,), (ones,))
        kept = 1 - slope
        carried = _recur(kept, -at_zero)
        by_carried, _ = jax.grad(nll, has_aux=True)(carried)
        multipliers = _recur(jnp.roll(kept, -1, axis=0), -by_carried, reverse=True)
        z = jnp.hstack([carried, multipliers, random.reshape(self.stages.count, -1)]).ravel()
        value, step, *found, factor = derivatives.NewtonStep(self.lagrangian)(data, fixed, z)
        return value, self.effects(step), *found, (z, step, *factor)


class _StagewiseDeterminant(_Piece):
    def __call__(self, data: Any, fixed: jax.Array, _: Any, __: Any, *factor: jax.Array) -> tuple:
        return derivatives.Determinant(self.lagrangian)(data, fixed, *factor)


class _StagewiseJoint(_Piece):
    def __call__(self, data: Any, fixed: jax.Array, _: Any, __: Any, *factor: jax.Array) -> tuple:
        *found, mode_slope = derivatives.Joint(self.lagrangian)(data, fixed, *factor)
        return *found, self.effects(mode_slope)


def pieces_for(problem: Problem) -> list[Callable]:
    """The Newton step, the determinant and the joint term, stage by stage if possible."""
    if problem.stages:
        return [
            piece(problem.stages, problem.structure.size)
            for piece in (_StagewiseNewtonStep, _StagewiseDeterminant, _StagewiseJoint)
        ]
    return [
        derivatives.NewtonStep(problem),
        derivatives.Determinant(problem),
        derivatives.Joint(problem),
    ]
