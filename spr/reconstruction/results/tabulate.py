"""One region's estimates as the tables of a `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import expit

from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.dynamics.links import harvest_rate_from, survival_from
from spr.reconstruction.fitting import management, warnings
from spr.reconstruction.fitting.assumptions import assumptions
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import (
    Interval,
    Z,
    for_count,
    through,
    wald,
    with_room_for,
)
from spr.reconstruction.fitting.misfit import misfits
from spr.reconstruction.fitting.mothers import ratio_note, recruits_per_female, too_many_young
from spr.reconstruction.fitting.residuals import components, fitted_table
from spr.reconstruction.fitting.status import Statuses, advice, judge, level_cv
from spr.reconstruction.fitting.trend import (
    RECENT_YEARS,
    Spread,
    YearlyAbundance,
    normal_spread,
    trend_of,
)
from spr.reconstruction.results.last_state import build_outlook
from spr.reconstruction.results.result import Fit, no_trend

Axes = Mapping[str, Sequence[str | None] | Int[np.ndarray, " year"]]  # the labels along each
_PARTS = ("estimate", "se", "lower", "upper")


def frame(axes: Axes, interval: Interval) -> pd.DataFrame:
    """A row for each combination of `axes`, given in the arrays' order, with the year first."""
    shape = tuple(len(labels) for labels in axes.values())
    order = (len(shape) - 1, *range(len(shape) - 1))
    places = np.indices(shape).transpose(0, *(axis + 1 for axis in order)).reshape(len(shape), -1)
    names = list(axes)
    columns = {
        names[axis]: np.asarray(axes[names[axis]])[places[axis]]
        for axis in order
        if list(axes[names[axis]]) != [None]
    }
    for name, part in vars(interval).items():
        columns[name] = np.broadcast_to(part, shape)[tuple(places)]
    return pd.DataFrame(columns)


def empty(*labels: str) -> pd.DataFrame:
    kinds = {label: "int64" if label == "year" else object for label in labels}
    return pd.DataFrame(
        {n: np.zeros(0, k) for n, k in (kinds | dict.fromkeys(_PARTS, float)).items()}
    )


def no_estimates(years: Int[np.ndarray, " year"]) -> pd.DataFrame:
    return frame({"year": years}, Interval(*[np.array(np.nan)] * 4))


def trend_table(
    years: Int[np.ndarray, " year"], series: YearlyAbundance, spread: Spread = normal_spread
) -> pd.DataFrame:
    """A row for the whole series of one population, and one for its last five years."""
    rows: dict[tuple[int, int], list[float]] = {}
    for recent in (None, RECENT_YEARS):
        first, last, growth, change = trend_of(series, spread, recent)
        if not np.isnan(growth.estimate[0]):
            parts = [*vars(growth).values(), *vars(change).values()]
            rows[years[first[0]], years[last[0]]] = [part[0] for part in parts]
    table = no_trend()
    filled = pd.DataFrame([[*span, *row] for span, row in rows.items()], columns=table.columns)
    return filled.astype(table.dtypes)


def _harvest_rate(log_hazard: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return harvest_rate_from(np.exp(log_hazard))


def fits_of(estimated: Estimated) -> list[Fit]:
    statuses, cv = judge(estimated), level_cv(estimated)
    return [_Tabulator(estimated, statuses, region).fit(cv[region]) for region in range(len(cv))]


@dataclass(frozen=True)
class _Tabulator:
    estimated: Estimated
    statuses: Statuses
    region: int

    @property
    def converged(self) -> bool:
        return self.statuses.status[self.region] == "converged"

    def spread(
        self,
        loadings: Float[np.ndarray, "normal *shape"],
        extra: Float[np.ndarray, "*shape"] | float = 0.0,
    ) -> tuple[Float[np.ndarray, "*shape"], Float[np.ndarray, "*shape"]]:
        """The variance, with `extra` from elsewhere, and the multiplier of a 95% interval."""
        variance, z = self.estimated.spread(
            loadings[None], extra, slice(self.region, self.region + 1)
        )
        return variance[0], np.broadcast_to(z, variance.shape)[0]

    def probability(self, name: str, inverse_link: Callable[[np.ndarray], np.ndarray]) -> Interval:
        link, loadings = self.estimated.quantity(name, self.region)
        variance, z = self.spread(loadings)
        return through(inverse_link, link, np.sqrt(variance), z)

    def survival(self, link: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        return survival_from(link, self.estimated.prepared.plan.seasons)

    def fit(self, cv: float) -> Fit:
        estimated, region, prepared = self.estimated, self.region, self.estimated.prepared
        data, row = prepared.observations, prepared.fit_of(region)
        classes = {"sex": data.sexes, "age": data.ages}

        def table(
            axes: Axes, interval: Interval, years: Int[np.ndarray, " year"] = data.years
        ) -> pd.DataFrame:
            cut = interval.map(lambda part: part[..., : len(years)]).where(self.converged)
            return frame({**axes, "year": years}, cut)

        by_age, by_sex = self.counts()
        is_open = prepared.harvest.is_open[region][:, None]
        harvest_rate = self.probability("log_hazard", _harvest_rate).map(lambda p: p * is_open)
        abundance = table({}, estimated.abundance.map(lambda part: part[region]))
        abundance["note"] = self.notes()
        found = [*warnings.about_data(estimated, region), *management.warnings(prepared, region)]
        assumed = [*assumptions(prepared, region), *management.assumptions(prepared)]
        found += warnings.about_fit(estimated, region, cv) if self.converged else ()
        checks = (misfits, too_many_young) if self.converged else ()
        poor = [misfit for check in checks for misfit in check(estimated, region)]
        found += [text for text, gross in poor if not gross]
        gross_misfit = " ".join(text for text, gross in poor if gross)
        by_hunt = pd.DataFrame()
        if data.hunts is not None:
            held = prepared.arrays.own.counts.hunts.is_open[region][:, :, None]
            rates = self.probability("hunt_log_hazard", _harvest_rate).map(lambda p: p * held)
            by_hunt = table({"hunt": data.hunts.names, **classes}, rates)
        recruitment = table({"sex": data.sexes}, by_age.map(lambda part: part[:, 0]))
        per_female = table({}, recruits_per_female(estimated, region))
        per_female["note"] = ratio_note(estimated)
        survival = table(classes, self.probability("survival_link", self.survival), data.years[:-1])
        return Fit(
            region=data.regions[region] if data.regions else None,
            status=str(self.statuses.status[region]),
            advice=advice(estimated, self.statuses, region) or gross_misfit,
            warnings=tuple(dict.fromkeys(found)),
            objective=float(estimated.objective[row]),
            llf=sum(estimated.penalties(row).values()) - float(estimated.objective[row]),
            n_parameters=int(prepared.setup.free[row].sum()),
            parameters=self.parameters(),
            abundance=abundance,
            after_hunt=table({}, self.after_hunt()).assign(note=abundance["note"]),
            abundance_by_sex=(
                empty("year", "sex") if len(data.sexes) == 1 else table({"sex": data.sexes}, by_sex)
            ),
            abundance_by_age=table(classes, by_age),
            recruitment=recruitment if len(data.ages) > 1 else recruitment[:0],
            recruits_per_female=per_female if len(data.ages) > 1 else per_female[:0],
            harvest_rate=table(classes, harvest_rate),
            harvest_rate_by_hunt=by_hunt,
            survival=survival if prepared.models_survival else survival[:0],
            sampling=self.sampling(),
            fitted=fitted_table(estimated, region, self.converged),
            components=self.components(),
            _outlook=build_outlook(estimated, region, ~np.isnan(by_age.estimate) & self.converged),
            trend=self.trend(),
            assumptions=tuple(dict.fromkeys(assumed)),
        )

    def trend(self) -> pd.DataFrame:
        if not self.converged:
            return no_trend()
        rows = slice(self.region, self.region + 1)
        series = YearlyAbundance(*(part[rows] for part in self.estimated.series()))
        years = self.estimated.prepared.observations.years
        return trend_table(years, series, partial(self.estimated.spread, rows=rows))

    def counts(self) -> tuple[Interval, Interval]:
        """Abundance by sex and age, and by sex."""
        estimated, region, prepared = self.estimated, self.region, self.estimated.prepared
        animals, loadings = estimated.quantity("animals", region)
        extras, kind, seen = estimated.extras, prepared.model.interval, estimated.seen[region]
        with np.errstate(all="ignore"):
            variance, z = self.spread(loadings, extras["class_variance"][region])
            by_age = for_count(animals, variance, kind, z, seen)
            variance, z = self.spread(loadings.sum(axis=2), extras["sex_variance"][region])
            by_sex = for_count(animals.sum(axis=1), variance, kind, z, seen.sum(axis=1))
            by_sex = with_room_for(estimated.one_more_animal[region].max(axis=1), by_sex, kind, z)
            # Where none was harvested: the most animals that could all have gone unseen.
            most = animals + np.log(0.025) / np.log1p(-extras["detection"][region])
        known = prepared.lineage.known[region]
        if prepared.plan.scales_up_harvest:
            none = prepared.harvest.aged[region] == 0
            by_age = Interval(
                animals,
                np.where(none, np.nan, by_age.se),
                np.where(none, animals, by_age.lower),
                np.where(none, most, by_age.upper),
            )
            known = prepared.harvest.seen[region] & ~none.all(axis=1, keepdims=True)
        return by_age.where(known), by_sex.where(estimated.known_by_sex[region])

    def after_hunt(self) -> Interval:
        """The animals that escaped the spring removals and the hunt."""
        estimated, region, prepared = self.estimated, self.region, self.estimated.prepared
        animals, of_animals = estimated.quantity("animals", region)
        log_hazard, of_hazard = estimated.quantity("log_hazard", region)
        spring = prepared.arrays.spring_removals
        with np.errstate(all="ignore"):
            hazard = np.exp(log_hazard) * prepared.harvest.is_open[region][:, None]
            left = (animals - (0 if spring is None else spring[region])) * np.exp(-hazard)
            loadings = of_animals * np.exp(-hazard) - left * hazard * of_hazard
            # The harvest is known, so its chance is as much an error here as before the hunt.
            chance = estimated.extras["sex_variance"][region].sum(axis=0)
            variance, z = self.spread(loadings.sum(axis=(1, 2)), chance)
        kind, rare = prepared.model.interval, estimated.one_more_animal[region].max(axis=(0, 1))
        interval = with_room_for(rare, for_count(left.sum(axis=(0, 1)), variance, kind, z), kind, z)
        return interval.where(estimated.known_by_sex[region].all(axis=0))

    def notes(self) -> list[str]:
        """Why a year has no estimate."""
        prepared, region = self.estimated.prepared, self.region
        harvest, years = prepared.harvest, len(prepared.observations.years)
        if not self.converged:
            return ["the fit is not to be trusted"] * years
        unknown = ~self.estimated.known_by_sex[region]
        reasons = {
            "not estimable: closed season": ~harvest.is_open[region],
            "not estimable: the harvest is missing": ~harvest.tallied[region],
            "not estimable: no animals were harvested": harvest.total[region] == 0,
            "not estimable: a cohort was never aged": unknown,
        }
        notes = np.select([unknown & where for where in reasons.values()], list(reasons), "")
        named = [f" ({sex})" if len(notes) > 1 else "" for sex in prepared.observations.sexes]
        return [
            "; ".join(note + sex for note, sex in zip(by_sex, named, strict=True) if note)
            for by_sex in notes.T[:years].tolist()
        ]

    def parameters(self) -> pd.DataFrame:
        estimated, prepared = self.estimated, self.estimated.prepared
        row, data = prepared.fit_of(self.region), prepared.observations
        estimate, se = estimated.params[row], estimated.bse[row]
        own = wald(estimate, se)
        penalized, scales = prepared.given.penalized[row], prepared.plan.scales
        with np.errstate(all="ignore"):
            # The penalty makes a standard deviation's likelihood close to log-normal.
            factor = np.where(penalized, np.exp(Z * se / estimate), 1.0)
        lower = np.where(scales, np.maximum(own.lower, 0), own.lower)
        own = Interval(
            estimate,
            se,
            np.where(penalized, estimate / factor, lower),
            np.where(penalized, estimate * factor, own.upper),
        )
        named = np.array([name in prepared.model.held for name in prepared.names])
        shown = prepared.setup.free[row] | named
        names = [name for name, keep in zip(prepared.names, shown, strict=True) if keep]
        parts = [own.map(lambda part: part[shown])]

        groups = age_labels(prepared.model, data.ages)
        for name, rates in (
            ("harvest_rate", self.probability("mean_hazard", _harvest_rate)),
            ("annual_survival", self.probability("mean_survival", self.survival)),
        ):
            if name == "annual_survival" and not prepared.models_survival:
                continue
            sexes, ages = rates.estimate.shape[:2]
            sexes = sexes if np.ptp(rates.estimate, axis=0).any() else 1
            formula = (
                prepared.model.vulnerability if name == "harvest_rate" else prepared.model.survival
            )
            labels = data.ages if "age_number" in formula else groups
            cells = {}
            for sex, age in np.ndindex(sexes, ages):
                whose = f"_{labels[age]}" * (ages > 1) + f"_{data.sexes[sex]}" * (sexes > 1)
                cells[name + whose] = sex, age
            names += cells
            places = (*np.array(list(cells.values())).T, 0)
            fitted = not np.isnan(estimated.objective[row])
            parts.append(rates.map(itemgetter(places)).where(fitted))
        if len(data.ages) == 1:
            names.append("annual_growth")
            parts.append(_usual_growth(estimated, self.region).where(self.converged))
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _PARTS}
        return pd.DataFrame({"name": names, **columns})

    def sampling(self) -> pd.DataFrame:
        prepared, region = self.estimated.prepared, self.region
        data, harvest = prepared.observations, prepared.harvest
        tables = {}
        if data.total is not None and len(data.ages) > 1:
            total = np.where(harvest.total[region] > 0, harvest.total[region], np.nan)
            share = np.minimum(harvest.aged[region].sum(axis=1) / total, 1)
            # Wilson's interval, which holds at a share of 0 or 1.
            centre = (share * total + Z**2 / 2) / (total + Z**2)
            reach = Z * np.sqrt(total * share * (1 - share) + Z**2 / 4) / (total + Z**2)
            se = np.sqrt(share * (1 - share) / total)
            tables["aged"] = Interval(share, se, centre - reach, centre + reach)
        if "reporting" in data.sources:
            tables["reported"] = self.probability("reporting_link", expit).where(self.converged)
        axes: Axes = {"sex": data.sexes, "year": data.years}
        frames = [frame(axes, self.estimated.unpadded(rate)) for rate in tables.values()]
        if not frames:
            return empty("rate", "year")
        return pd.concat(frames, keys=tables, names=["rate"]).reset_index(0).reset_index(drop=True)

    def components(self) -> dict[str, float]:
        estimated, prepared = self.estimated, self.estimated.prepared
        row = prepared.fit_of(self.region)
        fitted = not np.isnan(estimated.objective[row])
        return (components(estimated, self.region) if fitted else {}) | estimated.penalties(row)


def _usual_growth(estimated: Estimated, region: int) -> Interval:
    """Without ages: the geometric mean of next year's animals over those that escaped the hunt."""
    prepared = estimated.prepared
    years = len(prepared.observations.years)
    animals, of_animals = estimated.quantity("animals", region)
    log_hazard, of_hazard = estimated.quantity("log_hazard", region)
    with np.errstate(all="ignore"):
        hazard = np.exp(log_hazard) * prepared.harvest.is_open[region][:, None]
        left = animals * np.exp(-hazard)
        of_left = left * (of_animals / animals - hazard * of_hazard)
        after, of_after = (x[..., : years - 1].sum(axis=(-3, -2)) for x in (left, of_left))
        later, of_later = (x[..., 1:years].sum(axis=(-3, -2)) for x in (animals, of_animals))
        se = np.linalg.norm(np.mean(of_later / later - of_after / after, axis=-1))
        return through(np.exp, np.log(later / after).mean(keepdims=True), np.array([se]))
