"""A logarithm that XLA can vectorize.

On a CPU, `jnp.log` in double precision calls the C library once for each number, and takes most of
a theta-Ricker year. This one is plain arithmetic, as accurate, and several times faster.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import lax

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA_BITS = 52


def log(x: Any) -> Any:
    """The natural logarithm of positive, finite float64 values. Zero gives about -709."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    # The mantissa is within a factor sqrt(2) of 1, so ten terms of 2 artanh(s) are exact.
    s = (mantissa - 1) / (mantissa + 1)
    series: Any = 0.0
    for power in range(19, 0, -2):
        series = series * (s * s) + 2 / power
    return exponent * math.log(2) + s * series
