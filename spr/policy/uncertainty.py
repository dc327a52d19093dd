"""Parameter draws, process noise and implementation error: one mechanism for all three.

Each source has a stream of standard normal numbers that depends only on the seed, the source's name
and the run. All alternatives therefore meet common random numbers, and adding an alternative, a
source, years or runs leaves every other number as it was.
"""

import zlib
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from scipy import special

from spr._core.settings import Settings
from spr.policy.models.base import ByCell, PolicyParameter

ONCE, PROCESS, IMPLEMENTATION = SOURCES = (
    "parameter_draws",
    "process_noise",
    "implementation_error",
)
# How a draw acts on the parameter's value, and the settings that the distribution needs.
DISTRIBUTIONS = {
    "normal": ("add", ("sd",)),
    "lognormal": ("multiply", ("sd",)),
    "logit-normal": ("odds", ("sd",)),
    "relative": ("multiply", ("sd",)),
    "relative-odds": ("odds", ("sd",)),
    "uniform": ("replace", ("low", "high")),
    "weibull": ("replace", ("shape", "scale")),
}
# The settings that scenarios and alternatives may vary.
VARIABLE = {"sd": PolicyParameter(), "autocorrelation": PolicyParameter(0, -0.999, 0.999)}
_SMALLEST_FACTOR = 1e-6


@dataclass(frozen=True)
class Noise:
    """One source of uncertainty on one parameter. `stream` names the random numbers it uses."""

    source: str
    parameter: str
    distribution: str
    stream: str
    sd: float = 0.0
    autocorrelation: float = 0.0
    low: float = 0.0
    high: float = 0.0
    shape: float = 1.0
    scale: float = 1.0
    location: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.source}.{self.parameter}"

    @property
    def action(self) -> str:
        return DISTRIBUTIONS[self.distribution][0]

    @property
    def yearly(self) -> bool:
        return self.source != ONCE

    def draw(
        self, seed: int, block: int, runs: int, years: int, seasons: int
    ) -> Float[np.ndarray, "*year_and_season run"]:
        """Draws for a block of runs: (years, seasons, runs) if yearly, otherwise (runs,)."""
        stream = zlib.crc32(f"{self.source}.{self.stream}".encode())
        rng = np.random.default_rng([seed, stream, block])
        z = rng.standard_normal((years, seasons, runs) if self.yearly else runs)
        if self.autocorrelation:
            # Stationary from the first year, so `sd` keeps its meaning.
            z[1:] *= np.sqrt(1 - self.autocorrelation**2)
            for year in range(1, years):
                z[year] += self.autocorrelation * z[year - 1]
        match self.distribution:
            case "normal":
                return self.sd * z
            case "lognormal" | "logit-normal":
                return np.exp(np.clip(self.sd * z, -100, 100))
            case "relative" | "relative-odds":
                return np.maximum(_SMALLEST_FACTOR, 1 + self.sd * z)
            case "uniform":
                return self.low + (self.high - self.low) * special.ndtr(z)
        return self.location + self.scale * (-special.log_ndtr(-z)) ** (1 / self.shape)


def perturb(value: ByCell, draw: ByCell, action: str, parameter: PolicyParameter) -> ByCell:
    """A parameter's value after a draw, kept within its range."""
    if action == "add":
        value = value + draw
    elif action == "multiply":
        value = value * draw
    elif action == "odds":
        value = value * draw / (1 - value + value * draw)
    else:
        value = draw
    return jnp.clip(value, parameter.low, parameter.high if parameter.clip_draws else None)


def read_noises(table: Settings, source: str, targets: dict[str, PolicyParameter]) -> list[Noise]:
    """The entries of one of the three tables. `targets` are the parameters it may name."""
    table.allow(targets)
    noises = {name: _read_noise(table, source, name, targets[name]) for name in table.values}
    for name, noise in noises.items():
        other = noises.get(noise.stream)
        if other is None or other.stream != other.parameter:
            cause = f"must name another entry of [{source}], one without a 'same_draws_as'."
            raise table.error(f"{name}.same_draws_as", cause)
        if noise.yearly and targets[name].seasons != targets[noise.stream].seasons:
            cause = f"cannot be '{noise.stream}': only one of the two is drawn twice a year."
            raise table.error(f"{name}.same_draws_as", cause)
    return list(noises.values())


def _read_noise(table: Settings, source: str, name: str, parameter: PolicyParameter) -> Noise:
    entry = table.table(name)
    distribution = entry.text("distribution", choices=DISTRIBUTIONS)
    action, required = DISTRIBUTIONS[distribution]
    optional = ["location"] * (distribution == "weibull") + ["autocorrelation"] * (source != ONCE)
    entry.allow(["distribution", "same_draws_as", *required, *optional])
    ranges = {
        **VARIABLE,
        **dict.fromkeys(("low", "high", "location", "scale"), parameter),
        "shape": PolicyParameter(low=0.05),
    }
    numbers = {
        key: ranges[key].read(entry, key)
        for key in [*required, *(key for key in optional if key in entry)]
    }
    if numbers.get("low", 0) > numbers.get("high", 0):
        raise entry.error("low", "must not be above 'high'.")
    if action == "odds" and (parameter.low, parameter.high) != (0, 1):
        raise entry.error("distribution", f"cannot be '{distribution}': {name} is no probability.")
    if action == "multiply" and parameter.low < 0:
        raise entry.error("distribution", f"cannot be '{distribution}' for {name}. Use 'normal'.")
    if action == "replace" and source == IMPLEMENTATION:
        raise entry.error("distribution", f"cannot be '{distribution}', which ignores the target.")
    return Noise(source, name, distribution, entry.text("same_draws_as", name), **numbers)
