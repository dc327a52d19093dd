"""Goals and floors as managers write them, and the file that gives each region its own."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.reconstruction.results.result import Fit
from spr.tables import ReadOptions, Source, read_table
from spr.tables.inputs.areas import unit_named
from spr.tables.inputs.keys import Coverage, refuse_repeats
from spr.tables.reading.options import TableLike
from spr.tables.reading.table import Table
from spr.tables.words.text import listing

GoalsLike: TypeAlias = TableLike | Mapping[str, float | str]
_NUMBER = r"(\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?|\.\d+)"
_FORMS = "hold, +10%, 'down 10%', 12000, '90% of 2019' or '12 per km2'"
_LEAST_SUCCESS = 0.01
_SUCCESS = ("success rate", "hunter success", "success percent")
_SQUARE_KILOMETRES = {
    "square kilometre": 1.0,
    "square mile": 2.589988110336,
    "hectare": 0.01,
    "acre": 0.0040468564224,
}
# A goal beyond this multiple of the herd, or under its inverse, is more likely a slip than a plan.
_FURTHEST = 20
# A spreadsheet drops the sign of +10%, so a bare share under this may be a rise or a cut.
_LEAST_BARE_SHARE = 0.6


class Target(NamedTuple):
    """A number of animals before the hunt or, with a `year`, a multiple of that year's number."""

    value: float
    year: int | None = None

    @property
    def text(self) -> str:
        """As it can be given again in a later year, with the same meaning."""
        return f"{self.value:.0f}" if self.year is None else f"{100 * self.value:g}% of {self.year}"

    def animals(self, fit: Fit) -> float:
        if self.year is None:
            return self.value
        return self.value * float(fit.abundance.set_index("year")["estimate"][self.year])


class WrittenTarget(NamedTuple):
    """A goal or floor as it was written, and where: an error then names that place."""

    text: str
    name: str
    file: str | None = None
    row: int | None = None

    def checked(self) -> "WrittenTarget":
        _parse(self)
        return self

    @property
    def lacks_year(self) -> bool:
        """Whether it is a share of the last year, whichever that may be."""
        return _parse(self)[1] == "last"

    def error(self, cause: str) -> InputError:
        column = self.name if self.file else None
        return InputError(f"the {self.name} '{self.text}' {cause}", self.file, self.row, column)


class Objectives(NamedTuple):
    """What the managers of one region want."""

    goal: WrittenTarget
    floor: WrittenTarget | None
    success: float | None
    quota: float | None = None  # in place of the one that the goal would give


def written_target(value: float | str | None, name: str) -> WrittenTarget | None:
    """From an argument. Its form is checked at once, before any region is known."""
    if value is None:
        return None
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return WrittenTarget(text, name).checked()


def _parse(written: WrittenTarget) -> tuple[float, str]:
    """The number, and what it is of: '' for animals, 'last', 'goal', a year or a unit of area."""
    text = " ".join(written.text.lower().replace("\u2212", "-").split())
    text = re.sub(r"^(up|down) ", lambda word: "+" if word[1] == "up" else "-", text)
    if text in ("hold", "stable"):
        return 1.0, "last"
    if found := re.fullmatch(
        rf"([+-]?) ?{_NUMBER} ?%(?: (?:of|from) (\d{{4}}|(?:the )?goal))?", text
    ):
        sign, share = found[1], float(found[2].replace(",", "")) / 100
        value, of = (1 + float(sign + "1") * share if sign else share), found[3] or "last"
        if written.name == "goal" and not (sign or found[3]) and share < _LEAST_BARE_SHARE:
            raise written.error(
                f"could be a rise or a cut. Write 'up {found[2]}%', or name the year that it is a "
                f"share of, as in '{found[2]}% of 2019'."
            )
        if of.endswith("goal") and written.name != "floor":
            raise written.error("cannot be a share of itself.")
    elif found := re.fullmatch(rf"{_NUMBER}(?: animals)?(?: ?(?:/|per ) ?(.+))?", text):
        value, of = float(found[1].replace(",", "")), found[2] and unit_named(found[2]) or ""
        if found[2] and (not of or re.match(r"\d", found[2])):
            raise written.error("has no unit of area that is known: km2, mi2, ha or acre.")
    else:
        raise written.error(f"is not understood. Write it as {_FORMS}.")
    if not 0 < value < math.inf:
        raise written.error("leaves no animals.")
    return value, of.removeprefix("the ")


def target(written: WrittenTarget, fit: Fit, goal: Target | None = None) -> Target:
    """What a goal or a floor means for one region's fit."""
    (value, of), known = _parse(written), fit.abundance.dropna(subset="estimate")
    where, last = f" in {fit.region}" if fit.region else "", known.iloc[-1]
    if of == "goal":
        assert goal is not None
        return Target(value * goal.value, goal.year)
    if of == "last":
        found = Target(value, int(last["year"]))
    elif of.isdigit():
        if int(of) not in set(known["year"]):
            span = f"{known['year'].min()}-{known['year'].max()}"
            raise written.error(f"needs an estimate for {of}{where}, and the fit has {span}.")
        found = Target(value, int(of))
    else:
        found = Target(value * _area(written, fit, of) if of else value)
    if found.year is None and not 1 / _FURTHEST <= found.value / last["estimate"] <= _FURTHEST:
        raise written.error(
            f"is {found.animals(fit):,.6g} animals, and there are about {last['estimate']:,.0f}"
            f"{where}. For a share or a density, write it as {_FORMS}."
        )
    return found


def _area(written: WrittenTarget, fit: Fit, unit: str) -> float:
    """The region's area in the unit of a density."""
    if fit.density.empty:
        raise written.error("is a density, which needs areas. Give --areas to `spr fit`.")
    area, own = fit.density[["area", "unit"]].iloc[0]
    if own not in _SQUARE_KILOMETRES:
        raise written.error("is a density, but the fit's areas have no unit, as area_km2 has.")
    return area * _SQUARE_KILOMETRES[own] / _SQUARE_KILOMETRES[unit]


def _share(text: str) -> float:
    """From 0.4 or 40%; NaN for anything else."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan


def success_rate(value: float | str) -> float:
    """Animals taken for each tag."""
    text = str(value).strip()
    if not _LEAST_SUCCESS <= (rate := _share(text)) <= 1:
        raise InputError(
            f"the success rate must be from 1% to 100%, as 0.4 or 40%; it is '{text}'."
        )
    return rate


def limit_on_change(value: float | str) -> float:
    text = str(value).strip()
    if not 0 < (share := _share(text)) <= (10 if text.endswith("%") else 1):
        raise InputError(f"max_change must be a share above 0, as 30% or 0.3; it is '{text}'.")
    return share


def read_goals(
    goals: GoalsLike, regions: Sequence[str | None], usual: Objectives
) -> tuple[dict[str | None, Objectives], Table]:
    """Each listed region's objectives, with `usual` for a blank."""
    if isinstance(goals, Mapping):
        goals = pd.DataFrame({"region": list(goals), "goal": list(map(str, goals.values()))})
    source = goals if isinstance(goals, Source) else Source(goals)
    table = read_table(source, options=ReadOptions(), name="goals", expect=("goal",))
    coverage = Coverage([(region, None, 0) for region in regions])
    named = coverage.read_regions(table, required=True)
    named = np.array([regions[0]] * len(table), object) if len(regions) == 1 else named
    assert named is not None
    refuse_repeats(table, {"region": named})

    def column_of(column: str | None, name: str) -> list[WrittenTarget | None]:
        labels = table.labels(column) if column else [None] * len(table)
        places = zip(labels, table.rows.tolist(), strict=True)
        return [
            label and WrittenTarget(label, name, table.file, row).checked() for label, row in places
        ]

    found = column_of(table.require("goal", "objective", "target"), "goal")
    floors, rates = column_of(table.find("floor", "minimum"), "floor"), [usual.success] * len(table)
    if column := table.find("success", *_SUCCESS):
        in_percent = re.search("%|percent", column.lower())
        for place, label in enumerate(table.labels(column)):
            sign = "%" if in_percent and "%" not in str(label) else ""
            try:
                rates[place] = usual.success if label is None else success_rate(label + sign)
            except InputError as error:
                raise table.error(error.cause, place, column) from None
    # Not "quota", which in a manager's table is as likely to be last year's.
    column = table.find("given quota")
    quotas = table.counts(column) if column else np.full(len(table), np.nan)
    table.note_unused(near=("floor", "success"))
    # `advise` has no reading options, so the remedy for a doubt lies in the file.
    remedy = "Write each goal and floor out in full, and delete any column that does not matter."
    table.notes[:] = [re.sub("Set the option .*", remedy, note) for note in table.notes]
    listed = dict(zip(named, zip(found, floors, rates, quotas, strict=True), strict=True))
    lacking = [name for name in regions if not listed.get(name, [None])[0]]
    if lacking and not usual.goal.text:
        raise table.error(f"there is no goal for {listing(lacking)}. Add one, or give --goal.")
    return {
        name: Objectives(goal or usual.goal, floor or usual.floor, rate, None if np.isnan(n) else n)
        for name, (goal, floor, rate, n) in listed.items()
    }, table
