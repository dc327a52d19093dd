"""What a projection needs from a fit, with its joint uncertainty."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from spr.reconstruction.dynamics.links import harvest_rate_from, share_after_fall, survival_from
from spr.reconstruction.dynamics.yearly_step import sex_contrasts

# A normal approximation can reach below zero, where more hunting would kill fewer animals.
_LEAST_POWER = 0.05
_DEVIATIONS = ("sd_level", "sd_recruits", "sd_process", "sd_drift", "sd_drift_sex", "sd_c_sex")
Parts = tuple[tuple[str, tuple[int, ...]], ...]


class Processes(NamedTuple):
    """Draws of what a state-space fit adds. `dynamics/yearly_step.py` has the model.

    With these, the hazard at effort f is multiplied by (f / mean_effort) ** (effort_power - 1).
    """

    sd_level: Float[np.ndarray, " draw"]
    sd_recruits: Float[np.ndarray, " draw"]  # includes what the formula's covariates explain
    sd_process: Float[np.ndarray, " draw"]
    sd_drift: Float[np.ndarray, " draw"]
    sd_drift_sex: Float[np.ndarray, " draw"]
    sd_c_sex: Float[np.ndarray, " draw"]
    effort_power: Float[np.ndarray, " draw"]
    breeder_power: Float[np.ndarray, " draw"]
    level: Float[np.ndarray, "draw sex"]  # log recruits in a usual year, from the last breeders
    # What a standard normal step or yearly effect of its own does to the log vulnerability of each
    # class. `sd_drift_sex` and `sd_c_sex` are their combined sizes.
    drift_by_class: Float[np.ndarray, "draw sex age effect"]
    noise_by_class: Float[np.ndarray, "draw sex age effect"]


@dataclass(frozen=True)
class Draws:
    """Joint draws from a fit.

    In a year with effort f and standard normal u and v, a class is harvested with probability
    1 - exp(-exp(log_vulnerability + sd_vulnerability * u) * f). What is left survives to the next
    hunt with probability `survival(v)`. Classes with the same number in `vulnerability_effects`
    share u, and likewise for v. A covariate that has persisted, as habitat does, stays at its
    value of `year`; one that has not, as weather, returns to its mean and varies about it.
    """

    year: int  # the last year with an estimate for every class
    sexes: tuple[str | None, ...]
    ages: tuple[str, ...]
    pooled_oldest: bool
    abundance: Float[np.ndarray, "draw sex age"]  # in `year`, before the spring removals and hunt
    harvest_rate: Float[np.ndarray, "draw sex age"]  # in `year`
    recruits: Float[np.ndarray, "draw sex recruit_year"]  # the youngest class
    recruit_years: Int[np.ndarray, " recruit_year"]
    log_vulnerability: Float[np.ndarray, "draw sex age"]  # per unit of the user's effort
    survival_link: Float[np.ndarray, "draw sex age"]
    sd_vulnerability: Float[np.ndarray, "draw sex age"]
    sd_survival: Float[np.ndarray, "draw sex age"]
    vulnerability_effects: Int[np.ndarray, "sex age"]
    survival_effects: Int[np.ndarray, "sex age"]
    seasons: tuple[float, float] | None
    effort: Float[np.ndarray, " sex"]  # in `year`; 1 where the study has no effort series
    mean_effort: Float[np.ndarray, " sex"]
    spring_removals: Float[np.ndarray, "sex age"]  # in `year`, taken before the hunt
    fall_removals: Float[np.ndarray, "sex age"]  # in `year`, by age at the next hunt
    processes: Processes | None = None  # of a state-space fit
    hunts: tuple[str, ...] = ()  # in order, if there are several
    # Each hunt's share of the hazard, at the efforts of `year`.
    hunt_shares: Float[np.ndarray, "draw hunt sex age"] | None = None
    hunt_effort: Float[np.ndarray, "hunt sex"] | None = None  # in `year`
    next_survival_link: Float[np.ndarray, "draw sex age"] | None = None  # at `year`'s covariates
    totals: Float[np.ndarray, "draw recruit_year"] | None = None  # all the animals
    covariates: tuple[tuple[str, bool], ...] = ()  # each term that varies, and whether it persists

    @property
    def before_fall(self) -> float:
        """The share of a year's natural hazard that comes before the fall removals."""
        return 1 - share_after_fall(self.seasons)

    def survival(
        self, v: Float[np.ndarray, "#draw #sex #age"] | float = 0.0
    ) -> Float[np.ndarray, "draw sex age"]:
        """Natural survival from one hunt to the next, given the standard normal effect v."""
        return survival_from(self.survival_link + self.sd_survival * v, self.seasons)


@dataclass(frozen=True)
class Outlook:
    """A normal approximation to the last state and the rates, on scales where it is sensible.

    `parts` has the name and shape of each quantity in `mean`. `drifting` and `varying` mark the
    classes that have a drift and a yearly effect of their own.
    """

    year: int
    sexes: tuple[str | None, ...]
    ages: tuple[str, ...]
    pooled_oldest: bool
    seasons: tuple[float, float] | None
    mean: Float[np.ndarray, " quantity"]
    covariance: Float[np.ndarray, "quantity quantity"]
    recruit_years: Int[np.ndarray, " recruit_year"]
    vulnerability_effects: Int[np.ndarray, "sex age"]
    survival_effects: Int[np.ndarray, "sex age"]
    effort: Float[np.ndarray, " sex"]
    mean_effort: Float[np.ndarray, " sex"]
    spring_removals: Float[np.ndarray, "sex age"]
    fall_removals: Float[np.ndarray, "sex age"]
    state_space: bool = False
    hunts: tuple[str, ...] = ()
    parts: Parts | None = None
    drifting: Float[np.ndarray, "sex age effect"] | None = None
    varying: Float[np.ndarray, "sex age effect"] | None = None
    hunt_effort: Float[np.ndarray, "hunt sex"] | None = None
    covariates: tuple[tuple[str, bool], ...] = ()

    def named(self, values: Float[np.ndarray, "*draw quantity"]) -> dict[str, np.ndarray]:
        """The quantities in `mean`, or in each row of a sample about it."""
        parts = self.parts or self._unnamed_parts()
        ends = np.cumsum([math.prod(shape) for _, shape in parts])
        blocks = np.split(values, ends[:-1], axis=-1)
        return {
            name: block.reshape((*values.shape[:-1], *shape))
            for (name, shape), block in zip(parts, blocks, strict=True)
        }

    def _unnamed_parts(self) -> Parts:
        """What `mean` holds in a saved fit that does not list its parts. Later ones begin alike."""
        sexes, classes = len(self.sexes), (len(self.sexes), len(self.ages))
        by_class = "log_abundance log_hazard log_vulnerability survival_link sd_vulnerability"
        parts: dict[str, tuple[int, ...]] = dict.fromkeys(by_class.split(), classes)
        parts |= {"sd_survival": classes, "log_recruits": (sexes, len(self.recruit_years))}
        if self.state_space:
            parts |= dict.fromkeys((*_DEVIATIONS, "effort_power", "breeder_power"), ())
            parts["level"] = (sexes,)
        if self.hunts:
            parts["log_hunt_hazard"] = (len(self.hunts), *classes)
        return tuple(parts.items())

    def draw(self, n: int, seed: int) -> Draws:
        # The covariance is singular: the last recruits appear twice, and classes share rates.
        sample = np.random.default_rng(seed).multivariate_normal(
            self.mean, self.covariance, size=n, method="eigh", check_valid="ignore"
        )
        drawn = self.named(sample)
        return Draws(
            year=self.year,
            sexes=self.sexes,
            ages=self.ages,
            pooled_oldest=self.pooled_oldest,
            abundance=np.exp(drawn["log_abundance"]),
            harvest_rate=harvest_rate_from(np.exp(drawn["log_hazard"])),
            recruits=np.exp(drawn["log_recruits"]),
            recruit_years=self.recruit_years,
            log_vulnerability=drawn["log_vulnerability"],
            survival_link=drawn["survival_link"],
            sd_vulnerability=np.abs(drawn["sd_vulnerability"]),
            sd_survival=np.abs(drawn["sd_survival"]),
            vulnerability_effects=self.vulnerability_effects,
            survival_effects=self.survival_effects,
            seasons=self.seasons,
            effort=self.effort,
            mean_effort=self.mean_effort,
            spring_removals=self.spring_removals,
            fall_removals=self.fall_removals,
            processes=self._processes(drawn) if self.state_space else None,
            hunts=self.hunts,
            hunt_shares=softmax(drawn["log_hunt_hazard"], axis=1) if self.hunts else None,
            hunt_effort=self.hunt_effort,
            covariates=self.covariates,
            next_survival_link=drawn.get("next_survival_link"),
            totals=np.exp(drawn["log_totals"]) if "log_totals" in drawn else None,
        )

    def _processes(self, drawn: dict[str, np.ndarray]) -> Processes:
        def by_class(kind: str, marks: np.ndarray | None) -> np.ndarray:
            if marks is None:
                marks, sizes = sex_contrasts(len(self.sexes))[:, None], drawn[f"sd_{kind}_sex"]
            else:
                sizes = drawn[f"sd_{kind}_class"]
            marks = np.broadcast_to(marks, (len(self.sexes), len(self.ages), marks.shape[-1]))
            return marks * np.abs(sizes).reshape(len(sizes), 1, 1, -1)

        return Processes(
            **{name: np.abs(drawn[name]) for name in _DEVIATIONS},
            effort_power=np.maximum(drawn["effort_power"], _LEAST_POWER),
            # Above one, each breeder would bear more in a larger herd, which then grows unbounded.
            breeder_power=np.clip(drawn["breeder_power"], 0, 1),
            level=drawn["level"],
            drift_by_class=by_class("drift", self.drifting),
            noise_by_class=by_class("c", self.varying),
        )
