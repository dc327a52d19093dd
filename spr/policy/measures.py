"""From the results of each run to the measures of each alternative."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Bool, Float
from scipy import special

from spr._core.settings import Settings
from spr.policy.models.base import ByCell, PolicyModel, PolicyParameter, Values, positive

# The results of each run. Those by year have the year as a first axis.
RunResults = Mapping[str, Float[np.ndarray, "*year cell run"]]

# A measure is computed only if its threshold is given.
THRESHOLDS = {
    "goal": PolicyParameter(),
    "quasi_extinction": PolicyParameter(),
    "poor_year": PolicyParameter(),
    "utility_threshold": positive(),
}
_MEASURES_FOR = {
    "goal": ("mean_share_above_goal", "median_share_above_goal"),
    "quasi_extinction": ("persistence", "risk", "years_to_quasi_extinction"),
    "poor_year": ("poor_years", "share_with_poor_year"),
    "utility_threshold": ("step_utility", "linear_utility"),
    "closures": ("closed_years", "share_with_closure"),
    "value": ("mean_value", "share_off_surface"),
    "deterministic": ("equilibrium_yield", "equilibrium_population"),
}
# These say nothing of a single run, so runs cannot be ranked by them.
NOT_PER_RUN = ("yield_sd", "yield_cv", "years_to_quasi_extinction")
_WITH_STANDARD_ERROR = ("mean_yield", "mean_total_yield", "step_utility", "linear_utility")
# No population of any model means anything this large. NaN counts as larger.
_OVERFLOW = 1e30
_WITH_BANDS = ("population", "yield", "after_hunt", "next_population")
BAND = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def output_names(model: PolicyModel) -> tuple[str, ...]:
    """What can be read from a year of this model."""
    hunts = ("spring_yield", "fall_yield") if model.spring_hunt else ()
    return ("population", "yield", *hunts, *model.outputs)


def measure_names(models: Collection[PolicyModel], asked: Iterable[str]) -> list[str]:
    """The measures of a policy, given the keys of `_MEASURES_FOR` that apply to it."""
    outputs = dict.fromkeys(name for model in models for name in output_names(model))
    parts = dict.fromkeys(f"mean_{name}" for model in models for name in model.yields)
    wanted = set(asked)
    return [
        *("mean_yield", *parts, "yield_sd", "yield_cv", "mean_total_yield", "median_final_yield"),
        *(name for key, names in _MEASURES_FOR.items() if key in wanted for name in names),
        *(f"mean_final_{name}" for name in outputs),
    ]


def is_final(measure: str) -> bool:
    """Whether a measure is of the last year alone."""
    return measure.startswith(("mean_final_", "median_final_"))


def per_run(results: RunResults, window: int) -> dict[str, Float[np.ndarray, "cell run"]]:
    """For each measure, the values whose mean or median it is."""
    values = {f"mean_{name}": results[name] for name in results if name.startswith("final_")}
    values["median_final_yield"] = results["final_yield"]
    if "total_yield" in results:
        values["mean_yield"] = results["window_yield"] / window
        values["mean_total_yield"] = results["total_yield"]
    for name in _following("window_part_", results):
        values[f"mean_{name}"] = results[f"window_part_{name}"] / window
    for name in ("yield", "population"):
        settled = np.where(results["settled"], results[f"final_{name}"], np.nan)
        values[f"equilibrium_{name}"] = settled
    if "window_share_above_goal" in results:
        share = results["window_share_above_goal"] / window
        values["mean_share_above_goal"] = values["median_share_above_goal"] = share
    if "time_to_quasi_extinction" in results:
        values["risk"] = np.isfinite(results["time_to_quasi_extinction"])
        values["persistence"] = ~values["risk"]
    for count, name in (("poor_years", "poor_year"), ("closed_years", "closure")):
        if count in results:
            values[count], values[f"share_with_{name}"] = results[count], results[count] > 0
    if "window_value" in results:
        values["mean_value"] = results["window_value"] / window
        values["share_off_surface"] = results["window_share_off_surface"] / window
    utilities = _MEASURES_FOR["utility_threshold"]
    return values | {name: results[name] for name in utilities if name in results}


def summarize(
    results: RunResults, window: int, *, sampled: bool
) -> dict[str, Float[np.ndarray, " cell"]]:
    """Each measure by cell. Monte Carlo errors come only with `sampled` runs."""
    values = per_run(results, window)
    runs = results["final_yield"].shape[1]
    measures = {
        name: (np.median if name.startswith("median_") else np.mean)(value, axis=1)
        for name, value in values.items()
    }
    if "mean_yield" in measures:
        mean = measures["mean_yield"]
        variance = results["window_squared_yield"].mean(axis=1) / window - mean**2
        # What is left of a steady yield after this subtraction is rounding.
        measures["yield_sd"] = np.sqrt(np.where(variance < 1e-12 * mean**2, 0, variance))
        measures["yield_cv"] = _ratio(measures["yield_sd"], mean)
    if "risk" in values:
        lost = values["risk"].sum(axis=1)
        times = np.sum(results["time_to_quasi_extinction"], axis=1, where=values["risk"])
        measures["years_to_quasi_extinction"] = _ratio(times, lost)
        if sampled:
            # Clopper-Pearson: no losses in a few runs is not a risk of zero.
            limit = special.betaincinv(lost + 1, np.maximum(runs - lost, 1), 0.975)
            measures["risk_upper"] = np.where(lost < runs, limit, 1.0)
    if sampled and runs > 1:
        for name in _WITH_STANDARD_ERROR:
            if name in values:
                measures[f"{name}_se"] = values[name].std(axis=1, ddof=1) / np.sqrt(runs)
    overflowed = ~(results["final_population"] + results["next_population"] < _OVERFLOW)
    share = overflowed.mean(axis=1)
    valid = {name: np.where(share > 0, np.nan, value) for name, value in measures.items()}
    return valid | {"overflowed": share}


def by_year(results: RunResults) -> dict[str, Float[np.ndarray, "cell year"]]:
    """The population and the yield by year, and the risk."""
    history = {}
    followed = _following("yearly_", results)
    for name in [name for name in _WITH_BANDS if name in followed]:
        values = results[f"yearly_{name}"]
        history[f"mean_{name}"] = values.mean(axis=-1).T
        for key, band in zip(BAND, np.quantile(values, [*BAND.values()], axis=-1), strict=True):
            history[f"{name}_{key}"] = band.T
    for part in [name for name in followed if name.endswith("_yield")]:
        history[f"mean_{part}"] = results[f"yearly_{part}"].mean(axis=-1).T
    if "quasi_extinction" in results:
        below = results["yearly_lowest"] <= results["quasi_extinction"]
        history["chance_below"] = below.mean(axis=-1).T
        if "yearly_next_population" in results:
            below = below | (results["yearly_next_population"] <= results["quasi_extinction"])
        history["risk"] = np.logical_or.accumulate(below, axis=0).mean(axis=-1).T
    return history


def _following(prefix: str, names: Iterable[str]) -> list[str]:
    return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


@dataclass(frozen=True)
class Surface:
    """A user's value for each combination of outputs: a grid, in row order.

    It is linear between the points, and flat beyond the last.
    """

    outputs: tuple[str, ...]
    points: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]

    def __call__(self, outputs: Values) -> tuple[ByCell, Bool[Array, "cell run"]]:
        """The value of a year, and whether that year lies off the grid."""
        places, outside = [], jnp.asarray(False)
        for name, points in zip(self.outputs, self.points, strict=True):
            x = outputs[name]
            outside = outside | (x < points[0]) | (x > points[-1])
            steps = zip(points, points[1:], strict=False)
            places.append(sum(jnp.clip((x - low) / (high - low), 0, 1) for low, high in steps))
        grid = jnp.reshape(jnp.array(self.values), [len(points) for points in self.points])
        return map_coordinates(grid, jnp.broadcast_arrays(*places), 1, mode="nearest"), outside


def read_surface(table: Settings, outputs: Iterable[str]) -> Surface:
    table.allow(["name", "axes", "values"]).text("name", "")
    axes = table.table("axes", required=True).allow(outputs)
    if not 1 <= len(axes.values) <= 3:
        raise table.error("axes", "must name one to three outputs.")
    points = tuple(axes.numbers(name) for name in axes.values)
    for name, along in zip(axes.values, points, strict=True):
        if not 2 <= len(along) <= 50 or np.any(np.diff(along) <= 0):
            raise axes.error(name, "must be 2 to 50 numbers, each above the one before.")
    shape = tuple(len(along) for along in points)
    values = np.array(table.values.get("values"), dtype=object)
    if values.shape != shape:
        size = " by ".join(map(str, shape))
        raise table.error("values", f"must be {size} numbers, with the first axis down the rows.")
    flat = Settings({"values": values.ravel().tolist()}, table.file, table.prefix)
    return Surface(tuple(axes.values), points, flat.numbers("values"))
