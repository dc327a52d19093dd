"""What differs from run to run: a draw from the fit, its years, and its threshold of risk."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from spr._core.errors import InputError
from spr._core.settings import Settings
from spr.policy.models.base import PolicyParameter, Sample
from spr.policy.models.reconstructed.next_recruits import NextRecruits
from spr.reconstruction.forecast.random_numbers import Correlations, RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment, mothers_of, past_abundance
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.results.outlook import Draws
from spr.reconstruction.results.result import Fit

QUASI_EXTINCTION = "quasi_extinction"


class Threshold(NamedTuple):
    """A number of animals to stay above, or a share of the number in the fit's last year."""

    value: float
    is_share: bool = False

    def given(self, last_abundance: Float[np.ndarray, " run"]) -> Float[np.ndarray, " run"]:
        """In animals. A share is of each run's own number, so the error of that number cancels."""
        return self.value * (last_abundance if self.is_share else np.ones_like(last_abundance))


def differs_by_region(measures: Settings) -> bool:
    return isinstance(measures.values.get(QUASI_EXTINCTION), str | Mapping)


def threshold_of_region(
    measures: Settings, region: str | None, regions: Collection[str]
) -> Threshold | None:
    """From "80%", or from a table of regions. None where the policy gives one number, or none."""
    if not differs_by_region(measures):
        return None
    if isinstance(measures.values[QUASI_EXTINCTION], str):
        return read_threshold(measures, QUASI_EXTINCTION)
    if region is None:
        raise measures.error(
            QUASI_EXTINCTION, "cannot be by region: the reconstruction has no regions."
        )
    return read_threshold(measures.table(QUASI_EXTINCTION).allow(regions), region)


def read_threshold(table: Settings, key: str) -> Threshold:
    text = table.values.get(key)
    if not isinstance(text, str):
        return Threshold(PolicyParameter().read(table, key))
    if not re.fullmatch(r"\s*\d{1,3}(\.\d+)?\s*%\s*", text):
        raise table.error(key, f"must be a number of animals or a share, as '80%', not '{text}'.")
    return Threshold(float(text.replace("%", "")) / 100, is_share=True)


@dataclass(frozen=True, eq=False)
class FitSampler:
    """A model's `Sampler`.

    Attributes:
        threshold: What the population should stay above, if that is this region's own.
        correlations: Set when the region is projected as a part of the total.
    """

    fit: Fit
    recruitment: Recruitment
    next_recruits: NextRecruits | None = None
    threshold: Threshold | None = None
    correlations: Correlations | None = None

    def forecast(self, numbers: RandomNumbers, hunts: int) -> Forecast:
        forecast = Forecast.of(numbers.draws(self.fit), self.recruitment, numbers, hunts)
        if self.next_recruits:
            forecast.seasons.recruitment[0] += self.next_recruits.adjustment(forecast, numbers)
        return forecast

    def __call__(self, seed: int, block: int, runs: int, years: int) -> Sample:
        forecast = self.forecast(RandomNumbers(seed, runs, block, self.correlations), years)
        last = forecast.draws.abundance.sum(axis=(1, 2))
        scale = self.threshold.given(last) if self.threshold else None
        return Sample({"runs": forecast.runs}, {"season": forecast.seasons}, scale)


def read_recruitment(table: Settings, fit: Fit, draws: Draws) -> Recruitment:
    """The choice that `recruits` and `recruits_since` make."""
    kind = table.text("recruits", None, choices=["past", "per-adult", "fitted"])
    if kind == "per-adult" and not mothers_of(draws):
        raise table.error("recruits", "cannot be 'per-adult': the fit has no adult females.")
    if kind == "fitted" and (draws.processes is None or "recruits_since" in table):
        cause = "which needs a state-space fit, and no 'recruits_since'"
        raise table.error("recruits", f"cannot be 'fitted', {cause}.")
    if kind is None and "recruits_since" in table:
        kind = "per-adult" if "female" in draws.sexes else "past"
    since = table.integer("recruits_since", 0)
    try:
        return Recruitment.of(draws, past_abundance(fit.abundance_by_age, draws), kind, since)
    except InputError as error:
        raise InputError(error.cause, table.file) from None
