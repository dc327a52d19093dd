"""Next year's recruits, from a weather forecast or a brood count.

Either is an index of recruitment, with past values and one for the coming year. Each run fits

    log recruits(t) = a + b log index(t - lag) + c t

to its own past recruits, and draws next year's from that line's prediction error. An index that
never told much about recruits therefore changes little.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spr._core.errors import InputError
from spr.policy.models.reconstructed.luck import Luck
from spr.policy.reading.recruit_index import RecruitIndex

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws

_FEWEST_YEARS = 8


@dataclass(frozen=True, eq=False)
class Forecast:
    """One region's index.

    Attributes:
        years: The fit's years that have an index, which is `past`.
        value, cv: The index for the coming year, and the error that the past ones did not have.
    """

    source: str
    years: np.ndarray
    past: np.ndarray
    value: float
    cv: float

    def __call__(self, draws: "Draws", luck: Luck) -> np.ndarray:
        """Recruits, (sex, run)."""
        recruits = draws.recruits[:, :, np.isin(draws.recruit_years, self.years)]
        design = np.column_stack(
            [np.ones(len(self.years)), np.log(self.past / self.value), self.years - draws.year - 1]
        )
        observed, inverse = np.log(recruits.sum(axis=1)).T, np.linalg.pinv(design)
        coefficients = inverse @ observed
        # This divisor gives the variance of Student's t, whose own tails are too long to take exp.
        variance = np.sum((observed - design @ coefficients) ** 2, axis=0) / (len(design) - 5)
        error = np.sqrt(variance * (1 + inverse[0] @ inverse[0])) * luck.normal("forecast")
        total = np.exp(coefficients[0] + error) * self._index_errors(luck) ** coefficients[1]
        return total * (recruits.sum(axis=2) / recruits.sum(axis=(1, 2))[:, None]).T

    def _index_errors(self, luck: Luck) -> np.ndarray | float:
        """The true index over `value`: gamma, which is close to normal but always positive."""
        from scipy.special import gammaincinv, ndtr

        if self.cv < 1e-4:
            return 1.0
        return gammaincinv(self.cv**-2, ndtr(luck.normal("index"))) * self.cv**2


def forecast_for(index: RecruitIndex, region: str | None, draws: "Draws") -> Forecast | None:
    """None if the index has no value for the coming year in this region."""
    rows = index.of_region(region)
    rows = rows.set_index(rows["year"] + index.lag)
    if draws.year + 1 not in rows.index:
        return None
    coming, where = rows.loc[draws.year + 1], f" in {region}" if region else ""
    value, se = float(coming["estimate"]), float(np.nan_to_num(coming["se"]))
    if not se < value:
        raise InputError(
            f"the value for the recruits of {draws.year + 1}{where} is {value:,.4g} with a "
            f"standard error of {se:,.4g}, too uncertain or too low to project from.",
            index.file,
        )
    past = rows[rows.index.isin(draws.recruit_years) & (rows["estimate"] > 0)].sort_index()
    if len(past) < _FEWEST_YEARS or past["estimate"].nunique() < 2:
        raise InputError(
            f"the index must vary over at least {_FEWEST_YEARS} of the fit's years, to show how "
            f"recruits follow it. It has {len(past)} such years{where}.",
            index.file,
        )
    # The past values' errors are already in the scatter about the line.
    usual = np.mean((past["se"].fillna(0) / past["estimate"]) ** 2)
    cv = np.sqrt(max((se / value) ** 2 - usual, 0))
    return Forecast(index.source, past.index.to_numpy(), past["estimate"].to_numpy(), value, cv)
