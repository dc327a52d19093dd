"""The test of the advice: follow it for years, with the estimator in the loop.

This is a management strategy evaluation (Punt et al. 2016). True populations are drawn from the
user's fit. Each year they are monitored, refitted and given a quota, which is taken with an error.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float

from spr._core.errors import InputError
from spr._core.fingerprint import source_digest
from spr._core.jsonable import plain
from spr._core.runtime import float64
from spr._core.writing import PathLike
from spr.advice.control import Controlled, Unit
from spr.advice.records import SimulatedRecords
from spr.advice.refits import Assessor, digest
from spr.advice.result import ALL_DEPARTURES
from spr.advice.rule import ByRun, Outcomes, Rule
from spr.advice.truth import DEPARTURES, DrawnPopulations, Hunted
from spr.parallel import Checkpoint, default_workers, run_chunks, split
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.forecast.random_numbers import Correlations, RandomNumbers
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.study.assemble import StudyTables, assemble, region_names
from spr.reconstruction.views.units import RECENT_YEARS

STRATEGIES = ("advice", "recent harvest", "knowing the truth")
NEAR, FIRST_JUDGED, FLOOR_WITHOUT_ONE = 0.2, 5, 0.65
IMPLEMENTATION_CV = 0.1
REPEATED_YEARS = 10
_CHUNK = 16  # replicates, which fill the fitter's batches
ByYear = Float[np.ndarray, "run year"]


@dataclass(frozen=True)
class Test:
    years: int
    replicates: int
    seed: int


@dataclass(frozen=True)
class LoopChunk:
    """Some replicates of the regions that are fitted together: one, or all in a joint fit."""

    data: Observations
    model: Model
    controls: Sequence[Controlled]
    rules: Sequence[Rule]
    test: Test
    replicates: range


class Populations(Protocol):
    def numbers(self) -> ByRun: ...
    def hunt(self, quota: ByRun) -> Hunted: ...


class Course:
    """One region's populations under one strategy, year by year."""

    def __init__(self, populations: Populations, control: Controlled, errors: ByYear) -> None:
        self.populations, self._control, self._errors = populations, control, errors
        self.numbers, self.quotas = [populations.numbers()], list[ByRun]()
        self.harvests: list[ByRun] = []

    def take(self, quota: ByRun) -> Hunted:
        year = self.populations.hunt(quota * self._errors[:, len(self.quotas)])
        members = self._control.members(year.by_hunt.shape[1])
        self.quotas.append(quota)
        self.harvests.append((year.by_hunt * members).sum(axis=(1, 2, 3)))
        self.numbers.append(self.populations.numbers())
        return year

    def scores(self, goal: ByRun, floor: ByRun, recent: ByRun | float) -> dict[str, ByRun]:
        """For each replicate. Year 1 is the count that follows the first hunt under the advice."""
        numbers = np.array(self.numbers[1:])
        return {
            "years_near_goal": np.mean(np.abs(numbers[FIRST_JUDGED - 1 :] / goal - 1) <= NEAR, 0),
            "under_floor": np.any(numbers < floor, axis=0) * 1.0,
            "yield": np.mean(self.harvests, axis=0),
            "quota_change": np.abs(np.diff(self.quotas, axis=0)).mean(0) / np.maximum(recent, 1),
        }


def implementation_errors(rng: np.random.Generator, runs: int, years: int) -> ByYear:
    """The harvest as a multiple of the quota."""
    sd = np.sqrt(np.log1p(IMPLEMENTATION_CV**2))
    return rng.lognormal(-(sd**2) / 2, sd, (runs, years))


def follow_advice(
    assessor: Assessor, courses: Sequence[Course], records: Sequence[SimulatedRecords], years: int
) -> Float[np.ndarray, "region run"]:
    """Set each year's quotas from a new fit. Returns the share of the fits that gave none."""
    first_harvest, failed = assessor.harvest[:, :, -1], []
    for year in range(years):
        if year:
            assessor.refit([own.so_far() for own in records])
        failed.append(np.isnan(quotas := assessor.quotas()))
        for place, (course, own) in enumerate(zip(courses, records, strict=True)):
            # Without an estimate, an agency keeps to what it did the year before.
            before = course.quotas[-1] if year else np.nan_to_num(first_harvest[place])
            quota = np.where(failed[-1][place], before, quotas[place])
            own.add(course.take(quota), quota)
    return np.mean(failed, axis=0)


@float64
def run_chunk(chunk: LoopChunk) -> dict[str, np.ndarray]:
    """Each measure by replicate, under "region:strategy:measure"."""
    test, count = chunk.test, len(chunk.replicates)
    rows = [chunk.data.take([place]) for place in range(len(chunk.data))]
    assessor = Assessor(rows, chunk.model, chunk.controls, chunk.rules, test.years, count)
    departures = _departures(chunk.replicates)
    advised, records, targets = [], [], []
    found: dict[str, ByRun] = {}
    for place, (control, rule) in enumerate(zip(chunk.controls, chunk.rules, strict=True)):
        name = str(chunk.data.regions and chunk.data.regions[place])
        # Regions that are fitted together share half of their errors and of their years.
        among = Correlations(name, 0.5, 0.5) if len(rows) > 1 else None
        numbers = RandomNumbers(test.seed, count, chunk.replicates.start, among)
        forecast = assessor.forecast(place, 0, numbers, test.years)
        if forecast is None:
            raise InputError("the test could not repeat the fit. Fit the study again.")
        errors = implementation_errors(numbers.own("implementation"), count, test.years)
        herds = [
            DrawnPopulations(forecast, control.group, departures, numbers.own("harvest"))
            for _ in STRATEGIES
        ]
        course, kept, informed = (Course(own, control, errors) for own in herds)
        harvest = assessor.harvest[place]
        recent = np.nan_to_num(np.nanmean(harvest[:, -RECENT_YEARS:], axis=1))
        for year in range(test.years):
            kept.take(recent)
            last = informed.harvests[-1] if year else harvest[:, -1]
            informed.take(herds[-1].informed_quota(rule, last))

        outcomes = Outcomes(forecast, control.group)
        goal = outcomes.animals(rule.goal)
        floor = outcomes.animals(rule.floor) if rule.floor else FLOOR_WITHOUT_ONE * goal
        targets.append((goal, floor, recent))
        found |= _named(place, STRATEGIES[1], kept.scores(*targets[-1]))
        found |= _named(place, STRATEGIES[2], informed.scores(*targets[-1]))
        advised.append(course)
        records.append(
            SimulatedRecords(
                rows[place].take([0] * count),
                assessor.past(place, forecast),
                control,
                more_years=test.years,
                repeated=REPEATED_YEARS,
                sd_shares=assessor.sd_shares,
                rng=numbers.own("records"),
            )
        )
    failed = follow_advice(assessor, advised, records, test.years)
    for place, course in enumerate(advised):
        scores = course.scores(*targets[place]) | {"failed_fits": failed[place]}
        found |= _named(place, STRATEGIES[0], scores)
    return found


def _departures(replicates: range) -> np.ndarray:
    """The replicates take the departures in turn."""
    return np.array(list(DEPARTURES))[np.array(replicates) % len(DEPARTURES)]


def _named(place: int, strategy: str, scores: Mapping[str, ByRun]) -> dict[str, ByRun]:
    return {f"{place}:{strategy}:{name}": values for name, values in scores.items()}


def run_test(
    result: Reconstruction,
    units: Mapping[str | None, Unit],
    rules: Mapping[str | None, Rule],
    test: Test,
    *,
    workers: int | None,
    scheduler: str | None,
    checkpoint: PathLike | None,
    progress: bool,
) -> pd.DataFrame:
    """A row for each region, strategy and departure."""
    study, spans = StudyTables(result.tables, result.ages), split(test.replicates, _CHUNK)
    if result.model.joint and units and len(units) < len(region_names(study)):
        raise InputError("the test of a joint fit refits all its regions, so each needs advice.")
    for unit in units.values():
        if unit.forecast.draws.year < unit.data.years[-1]:
            raise InputError("the test needs an estimate for the last year. Use 'state-space'.")
    sets = [list(units)] if result.model.joint and units else [[name] for name in units]
    chunks = []
    for names in sets:
        model = units[names[0]].model
        data, own = assemble(study, model, names), [units[name].control for name in names]
        chunks += [LoopChunk(data, model, own, [rules[n] for n in names], test, s) for s in spans]
    described = {
        "kind": "advice",
        "fit": digest([result.tables, [unit.model.to_dict() for unit in units.values()]]),
        "estimator": source_digest(),
        "test": asdict(test),
        "regions": [[name, units[name].control.name, asdict(rules[name])] for name in units],
    }
    # Each test has its own folder, so that another goal neither clashes with this one nor loses it.
    kept = checkpoint and Checkpoint(
        Path(checkpoint, f"advice-{digest(described)}"), plain(described)
    )
    results = run_chunks(
        run_chunk,
        chunks,
        sizes=[len(chunk.replicates) for chunk in chunks],
        workers=default_workers() if workers is None else workers,
        scheduler=scheduler,
        checkpoint=kept or None,
        progress="Following the advice" if progress else None,
    )
    rows: list[dict[str, str | float | None]] = []
    with closing(results):
        for names in sets:
            parts = [next(results) for _ in spans]
            scores = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            rows += _summaries(names, scores, test.replicates)
    return pd.DataFrame(rows)


def _summaries(
    names: Sequence[str | None], scores: Mapping[str, ByRun], replicates: int
) -> Iterator[dict[str, str | float | None]]:
    departures = _departures(range(replicates))
    for place, region in enumerate(names):
        for departure in (ALL_DEPARTURES, *DEPARTURES):
            chosen = (departures == departure) | (departure == ALL_DEPARTURES)
            for strategy in STRATEGIES:
                prefix = f"{place}:{strategy}:"
                own = {k.removeprefix(prefix): v for k, v in scores.items() if k.startswith(prefix)}
                labels = {"region": region, "departure": departure, "strategy": strategy}
                yield {**labels, **summarized({name: x[chosen] for name, x in own.items()})}


def summarized(scores: Mapping[str, ByRun]) -> dict[str, float]:
    """The mean of each measure over the replicates, and its Monte Carlo error."""
    count = len(scores["yield"])
    row: dict[str, float] = {"replicates": count}
    for name, values in scores.items():
        row[name] = values.mean()
        row[f"{name}_se"] = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    # No fall in a few replicates is not a chance of zero with no error (Agresti and Coull).
    falls = (scores["under_floor"].sum() + 2) / (count + 4)
    return row | {"under_floor_se": np.sqrt(falls * (1 - falls) / (count + 4))}
