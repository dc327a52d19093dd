"""Every number in a policy is a named parameter with a range outside which it is refused."""

from dataclasses import dataclass

from spr._core.settings import Settings

# Far above any population, and far enough below overflow that squares and sums are safe.
LARGEST = 1e15


@dataclass(frozen=True)
class PolicyParameter:
    """A default (None if the user must give a value) and an inclusive range.

    A parameter with several `seasons` reaches its model as a tuple, each with noise of its own.
    Random draws are held within the range too, unless `clip_draws` is off.
    """

    default: float | None = None
    low: float = 0.0
    high: float = LARGEST
    seasons: int = 1
    clip_draws: bool = True

    def read(self, table: Settings, key: str) -> float:
        """The number under `key`, which must lie within the range."""
        value = table.number(key)
        if self.high == 1 and not self.low <= value <= 1:
            hint = " It is a fraction: 20% is 0.2." if 1 < value <= 100 else ""
            raise table.error(key, f"must be from {self.low:g} to 1, not {value:g}.{hint}")
        return table.number(key, minimum=self.low, maximum=self.high)


def fraction(default: float | None = None, *, seasons: int = 1) -> PolicyParameter:
    return PolicyParameter(default, 0.0, 1.0, seasons)


def positive(default: float | None = None) -> PolicyParameter:
    """For a parameter that a model divides by."""
    return PolicyParameter(default, 1e-6)
