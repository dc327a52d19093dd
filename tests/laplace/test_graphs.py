"""Rewriting a traced function changes neither its values nor its derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from spr import laplace
from spr.laplace.compiling import quick_jit
from spr.laplace.graphs import traced_once, without_repeated_work

X, WEIGHTS = np.linspace(0.5, 2, 4), np.arange(12.0).reshape(3, 4)


@jax.custom_jvp
def with_its_own_slope(x):
    return x


with_its_own_slope.defjvps(lambda change, *_: 7 * change)


def model(x, data):
    """Has a call that is used twice, near repeats, a loop, a constant and a derivative rule."""
    shifted = jax.jit(lambda x, by: jnp.exp(x) + by)
    walk = jax.lax.scan(lambda a, b: (jnp.log(a + b) * data["y"],) * 2, x, WEIGHTS + 1)[1]
    signs = jnp.sign(1 / (data["y"] * 0.0)) - jnp.sign(1 / (data["y"] * -0.0))
    return jnp.sum(walk * shifted(x, 1.0) * shifted(x, 2.0) + signs * with_its_own_slope(x))


def test_values_and_derivatives_are_kept():
    def both(function):
        return jax.value_and_grad(function)

    rewritten = without_repeated_work(both(traced_once(model)))
    with jax.enable_x64(True):
        found, expected = (quick_jit(f)(X, {"y": X + 1}) for f in (rewritten, both(model)))
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-12)


def test_a_function_is_traced_once_for_each_shape():
    shapes = []

    def cubes(x):
        shapes.append(x.shape)
        return jnp.sum(x**3)

    for transform, x in ((jax.grad, X), (jax.hessian, X), (jax.grad, X[:2])):
        jax.eval_shape(transform(traced_once(cubes)), x)
    assert shapes == [(4,), (2,)]


def test_what_all_seeds_share_is_computed_once_and_stored():
    def spread(x, seeds):
        jnp.sin(x)
        return jnp.exp(x) * seeds + jnp.exp(x)

    steps = jax.make_jaxpr(without_repeated_work(spread))(X, WEIGHTS).eqns
    names = [step.primitive.name for step in steps]
    assert names.count("exp") == 1 and "sin" not in names
    assert names.index("optimization_barrier") < names.index("mul")


def test_a_loop_over_a_few_numbers_compiles():
    def walk(x):
        def step(level, change):
            shared = jnp.exp(change) / (2 + level**2)
            return shared * level + shared, None

        return jax.lax.scan(step, x[0], x)[0]

    found = quick_jit(without_repeated_work(walk))(X)
    np.testing.assert_allclose(found, walk(X), rtol=1e-5)


def squares_with_jvp(y):
    squares = jax.custom_jvp(lambda mean: (mean - y) ** 2 / 2)
    squares.defjvps(lambda change, _, mean: (mean - y) * change)
    return squares


def squares_with_vjp(y):
    half_square = jax.custom_vjp(lambda x: x**2 / 2)
    half_square.defvjp(lambda x: (x**2 / 2, x), lambda x, change: (x * change,))
    # The second call is not differentiated, so it stays in the compiled program.
    return lambda mean: half_square(mean - y) + half_square(y) - y**2 / 2


@pytest.mark.parametrize("squares", [squares_with_jvp, squares_with_vjp])
def test_a_users_model_may_have_derivative_rules_of_its_own(squares):
    def nll(fixed, random, y):
        return jnp.sum(squares(y)(fixed["mean"] + random["u"]) + random["u"] ** 2 / 2)

    fit = laplace.fit(nll, {"mean": 0.0}, {"u": np.zeros(len(X))}, data=X)
    # Each observation is normal with variance 2.
    assert fit.params["mean"] == pytest.approx(X.mean())
    assert fit.bse["mean"] == pytest.approx(np.sqrt(2 / len(X)))


def test_one_models_trace_of_a_derived_quantity_does_not_serve_another():
    def scaled(fixed, random, y):
        return factor * fixed["mean"]

    for factor in (1.0, 2.0):
        fit = laplace.fit(lambda p, _, y: jnp.sum((y - p["mean"]) ** 2), {"mean": 0.0}, data=X)
        assert fit.derived(scaled).estimate == pytest.approx(factor * X.mean())
