"""The fates of marked animals, from yearly counts or from a row for each collar."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import Columns, combine
from spr.tables.reading.raw_table import leave_out
from spr.tables.reading.reshape import year_headings
from spr.tables.reading.table import Table
from spr.tables.records.collars import read_collars
from spr.tables.records.fates import FATE_HEADINGS
from spr.tables.records.known_fate import YEARS_MARKED, yearly_counts
from spr.tables.words.text import column_key, listing
from spr.tables.words.vocabulary import SEX_ALONE, YOUNG, match_age, meaning, sex_in

_AT_RISK = ("n", "tagged", "marked", "collared", "radioed", "monitored", "n at risk")
_HARVESTED = ("hunted", "shot", "harvest", "harvests", "n harvested")
_DIED = ("died naturally", "natural deaths", "natural mortality", "other deaths")
_ANY_DEATH = ("dead", "deaths", "mortalities", "total deaths", "n died")
_SURVIVED = ("alive", "survivors")
_UNKNOWN = ("unknown cause", "unknown deaths", "died unknown")
_CENSORED = ("lost", "n censored", "lost radios", "lost signal", "missing", "unknown fate")
# The kinds of count, each with its other names.
_BY_CLASS = {
    "at_risk": _AT_RISK,
    "harvested": _HARVESTED,
    "died": (*_DIED, *_ANY_DEATH),
    "survived": _SURVIVED,
    "unknown": _UNKNOWN,
    "censored": _CENSORED,
}
_REPORTING = ("reporting", "report rate", "tag reporting rate", "band reporting rate", "lambda")
_REPORTING_SE = ("reporting rate se", "se reporting", "se reporting rate", "se")
_BETWEEN_WORDS = re.compile(r"[\s_:()]+|(?<=[a-z\d+])(?=[A-Z])|(?<!\d)[.-]|[.-](?!\d)")


def read_telemetry(table: Table, context: Context) -> Columns:
    """Counts are `at_risk` and its fates. Without `harvested`, `died` is of any cause."""
    if YEARS_MARKED in table.cells:
        return yearly_counts(table, context)
    _stack_classes(table, context)
    harvested = table.find("harvested", *_HARVESTED)
    if harvested is None and table.find(*FATE_HEADINGS):
        return read_collars(table, context)
    survived, censored = table.find("survived", *_SURVIVED), table.find("censored", *_CENSORED)
    died = table.find("died", *(_DIED if harvested else _ANY_DEATH))
    if not (harvested or died):
        if year_headings(table):
            raise table.error("this looks like a matrix of band recoveries. Give it as 'bands'.")
        raise table.error(
            f"there is no 'harvested' column among {listing(table.columns, most=20)}, nor a 'fate' "
            "for each animal. Rename one, or say which it is with the 'columns' option."
        )
    unknown = table.find("unknown", *_UNKNOWN)
    at_risk = (table.find if died and survived else table.require)("at_risk", *_AT_RISK)
    drop_empty(table, [at_risk, harvested, died, survived])
    keys = context.keys(table)

    values = {}
    if harvested:
        values["harvested"] = table.counts(harvested, required=True)
    if died:
        values["died"] = table.counts(died, required=not (at_risk and harvested))
    for name, column in (("unknown", unknown), ("censored", censored)):
        if column and not table.is_empty(column):
            values[name] = table.counts(column, required=True)
    fates = np.nansum(list(values.values()), axis=0)
    alive = table.counts(survived, required=at_risk is None) if survived else np.zeros(len(table))
    if at_risk is None:
        total = fates + alive
        table.note("the number at risk is the sum of the fates.")
    else:
        total = table.counts(at_risk, required=True)
        if harvested:
            over = values["harvested"] > total
            table.refuse(over, "{} harvested is more than the number at risk.", harvested)
        over = fates + np.nan_to_num(alive) > total
        table.refuse(over, "{} at risk is fewer than the animals whose fate is given.", at_risk)
        if survived and died:
            table.refuse(
                fates + alive < total,
                "{} at risk is more than the fates add up to. An animal of unknown fate would "
                "count as a survivor: put it in a 'censored' column.",
                at_risk,
            )
    _settle_unknown(table, values, unknown)
    rates = _reporting(table, values)
    _explain(table, values, died)
    absent = [word for word in ("died", "region", "censored") if not table.find(word)]
    table.note_unused(near=absent + ["harvested"] * (harvested is None))
    return combine(table, keys, {"at_risk": total, **values, **rates}, summable=not rates)


def _settle_unknown(table: Table, values: Columns, column: str | None) -> None:
    """Deaths of unknown cause can be shared out only beside those of both known causes."""
    if "unknown" not in values:
        return
    if "harvested" not in values:
        values["died"] = values["died"] + values.pop("unknown")
    elif "died" not in values:
        values["censored"] = values.get("censored", 0) + values.pop("unknown")
        cause = "these count as censored, since there is no 'died' column of natural deaths."
        table.warn(table.error(cause, column=column))
    else:
        blank = np.isnan(values["died"]) & (values["unknown"] > 0)
        table.refuse(blank, "deaths of unknown cause need this row's natural deaths too.", column)
        table.note(f"read '{column}' as deaths of unknown cause, apart from those that died.")


def _reporting(table: Table, values: Columns) -> Columns:
    """The share of tags that hunters report, and its standard error."""
    column = table.find("reporting_rate", *_REPORTING)
    if column is None:
        for other in table.unused():
            if re.search("report", other, re.IGNORECASE) and table.is_numeric(other):
                cause = (
                    "it was ignored, so every tag counts as reported. If it is the share "
                    "reported, call it 'reporting_rate'."
                )
                table.warn(table.error(cause, column=other))
        return {}
    rate = table.parse_numbers(column, percent=True)
    cause = "a share above 0 and at most 1 is needed here, such as 0.5 or 50%. For radios it is 1."
    table.refuse(~((rate > 0) & (rate <= 1)), cause, column)
    if "died" in values:
        cause = (
            "with unreported kills, the other deaths cannot be used. Leave them out with 'ignore'."
        )
        table.refuse((rate < 1) & ~np.isnan(values["died"]), cause, column)
    if errors := table.find("reporting_se", *_REPORTING_SE):
        se = table.parse_numbers(errors, percent=True)
        se = np.where(np.isnan(se) & (rate == 1), 0.0, se)
        cause = "a standard error from 0 up to the rate itself is needed here."
        table.refuse(~((se >= 0) & (se <= rate)), cause, errors)
        return {"reporting_rate": rate, "reporting_se": se}
    if (rate < 1).any():
        cause = (
            "the rate is taken as exact, so the intervals are too narrow. Give its standard "
            "error in a 'reporting_se' column."
        )
        table.warn(table.error(cause, column=column))
    return {"reporting_rate": rate}


def _explain(table: Table, values: Columns, died: str | None) -> None:
    if "harvested" not in values:
        cause = (
            "with no 'harvested' column, these were read as deaths of any cause, hunting "
            "included. If they leave out hunters' kills, give those as 'harvested', with 0 where "
            "there were none."
        )
        table.warn(table.error(cause, column=died))
    if np.any(values.get("censored", 0)):
        share = "half of the hunt" if died is None else "half of the year"
        both = "the hunt and " * ("harvested" in values and died is not None)
        table.note(
            f"took censored animals to have lived through {both}{share}. A row for each collar "
            "would give the true times."
        )


def _stack_classes(table: Table, context: Context) -> None:
    """Where each class has columns, such as CowsAtRisk and CowsDied, give it rows instead.

    Nothing is done if any count has a plain heading. Errors still name the file's cell.
    """
    names = {column_key(word): name for name in _BY_CLASS for word in (name, *_BY_CLASS[name])}
    if any(column_key(column) in names for column in table.columns):
        return
    classes: dict[tuple[str | None, str | None], dict[str, str]] = {}
    for column in table.columns:
        if found := _split(column, names, context):
            label, measure = found
            own = classes.setdefault(_class_of(table, column, label, context), {})
            if own.setdefault(measure, column) != column:
                raise table.error(f"this and '{own[measure]}' are the same count.", column=column)
    if not classes:
        return
    wanted = list(dict.fromkeys(measure for own in classes.values() for measure in own))
    for (age, sex), own in classes.items():
        who = " ".join(filter(None, (age, sex)))
        for measure in (measure for measure in wanted if measure not in own):
            cause = f"other classes have a column of '{measure}', and '{who}' has none. Add it."
            raise table.error(cause, column=next(iter(own.values())))
        for measure, column in own.items():
            table.read_as(column, f"{measure}, for the class {who}")
        table.note(f"read {listing(own.values())} as the class '{who}'.")
    _stack(table, classes, wanted)


def _stack(
    table: Table,
    classes: Mapping[tuple[str | None, str | None], Mapping[str, str]],
    measures: Sequence[str],
) -> None:
    counted = {column for own in classes.values() for column in own.values()}
    length, copies = len(table), len(classes)
    cells = {name: np.tile(own, copies) for name, own in table.cells.items() if name not in counted}
    for key, labels in zip(("age", "sex"), zip(*classes, strict=True), strict=True):
        if any(labels):
            if column := table.find(key):
                raise table.error(f"the headings give the {key} too. Keep one.", column=column)
            cells[key] = np.repeat(np.array(labels, dtype=object), length)
    rows = np.tile(table.rows, copies)
    for measure in measures:
        columns = [own[measure] for own in classes.values()]
        values = np.concatenate([table.cells[column].astype(object) for column in columns])
        values[pd.isna(values)] = None
        headings = np.array([table.heading(c) for c in columns], dtype=object)
        cells[measure], table.headings = values, table.headings | {measure: headings[0]}
        table.origins[measure] = np.column_stack([rows, np.repeat(headings, length)])
        table.faulty_totals[measure] = [f for c in columns for f in table.faulty_totals.get(c, [])]
    table.cells, table.rows, table.twins = cells, rows, None
    # Such a table has a cell for every class and year, whether or not any animal was followed.
    nobody = np.all([~(table.parse_numbers(measure) != 0) for measure in measures], axis=0)
    if nobody.all():
        raise table.error("every count is zero.")
    leave_out(table, nobody, "in which no animal of the class was followed")


def _split(heading: str, names: Mapping[str, str], context: Context) -> tuple[str, str] | None:
    """The class and the measure that a heading names, in either order."""
    words = [word for word in _BETWEEN_WORDS.split(heading) if word]
    halves = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(1, len(words))]
    whole = column_key(heading)  # In CALVESDIED, nothing shows where a word ends.
    halves += [(whole.removesuffix(name), name) for name in names if whole.endswith(name)]
    groups = {column_key(name) for name in context.age_groups}
    for label, measure in (*halves, *(half[::-1] for half in reversed(halves))):
        said = meaning(label)
        is_class = said and not said.unknown and (said.sex or said.rank is not None)
        is_class = is_class or match_age(label, context.ages) or column_key(label) in groups
        if is_class and column_key(measure) in names:
            return label, names[column_key(measure)]
    return None


def _class_of(
    table: Table, column: str, label: str, context: Context
) -> tuple[str | None, str | None]:
    """The age and the sex. As in the harvest, cows and bulls are the adults."""
    said, sex = meaning(label), sex_in(label)
    if sex and not context.coverage.sexes and sex == (context.implied_sex or ""):
        sex = None
    if not said or said.rank is not None:
        return match_age(label, context.ages) or label, sex
    youngest = meaning(context.ages[0])
    if SEX_ALONE.fullmatch(label) or (youngest and youngest.rank not in (None, YOUNG)):
        return None, sex
    older = list(context.ages[1:])
    for group, members in context.age_groups.items():
        if list(map(str, members)) == older:
            return group, sex
    if age := older[0] if len(older) == 1 else match_age("adult", context.ages):
        return age, sex
    cause = (
        f"'{label}' takes in several ages. Make {listing(older, most=20)} one of the "
        "'age_groups', or put the age in the heading."
    )
    raise table.error(cause, column=column)
