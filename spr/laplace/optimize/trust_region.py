"""One bounded trust-region step on a quadratic model."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from spr.laplace.problem import Setup


class Proposal(NamedTuple):
    fixed: jax.Array
    promised: jax.Array  # the fall that the model predicts
    decrement: jax.Array  # squared distance to the optimum, in standard errors
    saddle: jax.Array


def propose(
    fixed: jax.Array,
    gradient: jax.Array,
    hessian: jax.Array,
    radius: jax.Array,
    setup: Setup,
    escape: jax.Array,
) -> Proposal:
    """Step downhill by at most `radius`, in units of each parameter's typical change.

    Negative curvature counts by its size. With `escape`, the step also follows it: a standard
    deviation of zero has no gradient even where it is a maximum.
    """
    pressed = ((fixed <= setup.lower) & (gradient > 0)) | ((fixed >= setup.upper) & (gradient < 0))
    moving = setup.free & ~pressed
    unit = jnp.where(moving, setup.typical, 0.0)
    scaled = jnp.where(moving & moving[:, None], hessian * unit * unit[:, None], 0.0)
    values, vectors = jnp.linalg.eigh(jnp.nan_to_num(scaled) + jnp.diag(1.0 - moving))
    slope = jnp.where(moving, gradient * unit, 0.0) @ vectors
    size = jnp.abs(values) + 1e-15 * jnp.max(jnp.abs(values)) + 1e-100

    # Newton's method on 1 / |step| rises to the damping that meets the radius without overshoot.
    def raise_damping(_: int, damping: jax.Array) -> jax.Array:
        squares = (slope / (size + damping)) ** 2
        norm = jnp.sqrt(squares.sum())
        rise = (norm / radius - 1) * norm**2 / jnp.sum(squares / (size + damping))
        return jnp.where(norm > radius, damping + rise, damping)

    damping = jax.lax.fori_loop(0, 5, raise_damping, jnp.zeros(()))
    step = vectors @ (-slope / (size + damping))

    def reach(step: jax.Array) -> tuple[jax.Array, jax.Array]:
        target = jnp.clip(fixed + unit * step, setup.lower, setup.upper)
        move = jnp.where(moving, (target - fixed) / setup.typical, 0.0)
        return jnp.where(moving, target, fixed), move

    saddle = values[0] < -1e-6 * (1 + 1e-3 * values[-1])
    away = jnp.where(escape & saddle, 0.5 * radius, 0.0) * vectors[:, 0]
    away = jnp.where(slope[0] > 0, -away, away)
    blocked = jnp.sum(reach(away)[1] ** 2) < 0.5 * jnp.sum(reach(-away)[1] ** 2)
    target, move = reach(step + jnp.where(blocked, -away, away))
    turned = move @ vectors
    promised = -turned @ (slope + 0.5 * jnp.minimum(size, jnp.maximum(values, -size)) * turned)
    return Proposal(target, promised, jnp.sum(slope**2 / size), saddle)
