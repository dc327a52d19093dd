"""What a projection needs from a fit, with its joint uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from spr.reconstruction.dynamics.links import harvest_rate_from, share_after_fall, survival_from

# A normal approximation can reach below zero, where more hunting would kill fewer animals.
_LEAST_POWER = 0.05


class Processes(NamedTuple):
    """Draws, each (n,), of what a state-space fit adds. `likelihood/state_space.py` has the model.

    With these, the hazard at effort f is multiplied by (f / mean_effort) ** (effort_power - 1).
    """

    sd_level: np.ndarray
    sd_recruits: np.ndarray  # includes what the recruitment formula's covariates explain
    sd_process: np.ndarray
    sd_drift: np.ndarray
    sd_drift_sex: np.ndarray
    sd_c_sex: np.ndarray
    effort_power: np.ndarray
    breeder_power: np.ndarray
    level: (
        np.ndarray
    )  # (n, G): log recruits from the last year's breeders, without that year's luck


@dataclass(frozen=True)
class Draws:
    """n joint draws from a fit. Axes are draw, sex (G), age (A) and year.

    In a year with effort f and standard normal u and v, a class is harvested with probability
    1 - exp(-exp(log_vulnerability + sd_vulnerability * u) * f). What is left survives to the next
    hunt with probability `survival(v)`. Classes with the same number in `vulnerability_effects`
    share u, and likewise for v. Covariates stay at their values of `year`.
    """

    year: int  # the last year with an estimate for every class
    sexes: tuple[str | None, ...]
    ages: tuple[str, ...]
    pooled_oldest: bool
    abundance: np.ndarray  # (n, G, A) before the hunt and the spring removals of `year`
    harvest_rate: np.ndarray  # (n, G, A) in `year`
    recruits: np.ndarray  # (n, G, years with an estimate): the youngest class
    recruit_years: np.ndarray
    log_vulnerability: np.ndarray  # (n, G, A), per unit of the user's effort
    survival_link: np.ndarray  # (n, G, A)
    sd_vulnerability: np.ndarray  # (n, G, A)
    sd_survival: np.ndarray  # (n, G, A)
    vulnerability_effects: np.ndarray  # (G, A) int
    survival_effects: np.ndarray  # (G, A) int
    seasons: tuple[float, float] | None
    effort: np.ndarray  # (G,) in `year`; 1 where the study has no effort series
    mean_effort: np.ndarray  # (G,)
    spring_removals: np.ndarray  # (G, A) in `year`, taken before the hunt
    fall_removals: np.ndarray  # (G, A) in `year`, by age at the next hunt
    processes: Processes | None = None  # of a state-space fit
    hunts: tuple[str, ...] = ()  # in order, if there are several
    hunt_shares: np.ndarray | None = None  # (n, H, G, A) of the hazard, at the efforts of `year`

    @property
    def before_fall(self) -> float:
        """The share of a year's natural hazard that comes before the fall removals."""
        return 1 - share_after_fall(self.seasons)

    def survival(self, v: np.ndarray | float = 0.0) -> np.ndarray:
        """Natural survival from one hunt to the next, given the standard normal effect v."""
        return survival_from(self.survival_link + self.sd_survival * v, self.seasons)


@dataclass(frozen=True)
class Outlook:
    """A normal approximation to the last state and the rates, on scales where it is sensible.

    `mean` stacks (G, A) blocks of log abundance, log harvest hazard, log vulnerability, survival
    link and the two standard deviations, then log recruits (G, recruit_years). For a
    `state_space` fit, the fields of `Processes` follow, and then any log hunt shares (H, G, A).
    """

    year: int
    sexes: tuple[str | None, ...]
    ages: tuple[str, ...]
    pooled_oldest: bool
    seasons: tuple[float, float] | None
    mean: np.ndarray
    covariance: np.ndarray
    recruit_years: np.ndarray
    vulnerability_effects: np.ndarray
    survival_effects: np.ndarray
    effort: np.ndarray
    mean_effort: np.ndarray
    spring_removals: np.ndarray
    fall_removals: np.ndarray
    state_space: bool = False
    hunts: tuple[str, ...] = ()

    def draw(self, n: int, seed: int) -> Draws:
        # The covariance is singular: the last recruits appear twice, and classes share rates.
        sample = np.random.default_rng(seed).multivariate_normal(
            self.mean, self.covariance, size=n, method="eigh", check_valid="ignore"
        )
        shape = (len(self.sexes), len(self.ages))
        size = 6 * shape[0] * shape[1]
        blocks = sample[:, :size].reshape(n, 6, *shape).swapaxes(0, 1)
        end = sample.shape[1] - len(self.hunts) * shape[0] * shape[1]
        recruits, more = np.hsplit(sample[:, size:end], [shape[0] * len(self.recruit_years)])
        return Draws(
            year=self.year,
            sexes=self.sexes,
            ages=self.ages,
            pooled_oldest=self.pooled_oldest,
            abundance=np.exp(blocks[0]),
            harvest_rate=harvest_rate_from(np.exp(blocks[1])),
            recruits=np.exp(recruits).reshape(n, shape[0], -1),
            recruit_years=self.recruit_years,
            log_vulnerability=blocks[2],
            survival_link=blocks[3],
            sd_vulnerability=np.abs(blocks[4]),
            sd_survival=np.abs(blocks[5]),
            vulnerability_effects=self.vulnerability_effects,
            survival_effects=self.survival_effects,
            seasons=self.seasons,
            effort=self.effort,
            mean_effort=self.mean_effort,
            spring_removals=self.spring_removals,
            fall_removals=self.fall_removals,
            processes=_processes(more, shape[0]) if self.state_space else None,
            hunts=self.hunts,
            hunt_shares=softmax(sample[:, end:].reshape(n, -1, *shape), 1) if self.hunts else None,
        )


def _processes(sample: np.ndarray, sexes: int) -> Processes:
    *deviations, of_effort, of_breeders = sample[:, :-sexes].T
    powers = [np.maximum(of_effort, _LEAST_POWER), np.maximum(of_breeders, 0)]
    columns = [*np.abs(deviations), *powers, sample[:, -sexes:]]
    return Processes(*columns)
