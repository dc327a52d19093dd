"""Design matrices from the formulas for vulnerability, survival and recruitment."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from spr._core.design import evaluate, orthogonalize
from spr._core.errors import InputError
from spr._core.formula import check_formula, formula_error
from spr.reconstruction.data.observations import Observations

_BUILT_IN = ("age", "age_number", "sex", "year", "trend", "region")
_WHOLE_CATEGORY = r"(C\((?:year|age_number)\)\[(?:T\.)?\d+)\.0\]"


class Design(NamedTuple):
    matrix: Float[np.ndarray, "region #sex #age #year column"]  # length 1 where it does not matter
    suffixes: list[str]  # of the coefficients' names


def build_design(
    formula: str, data: Observations, labels: list[str], *, joint: bool, last_needed: bool = True
) -> Design:
    """`labels` are the age groups. Survival after the last hunt may lack its covariates."""
    formula = formula.strip().removeprefix("~").strip()
    if formula == "1":
        return Design(np.ones((len(data), 1, 1, 1, 1)), [""])
    if formula == "age":  # the commonest formula, without patsy's milliseconds
        groups = list(dict.fromkeys(labels))
        each = np.eye(len(groups))[[groups.index(label) for label in labels]]
        return Design(np.tile(each[:, None], (len(data), 1, 1, 1, 1)), [f"_{g}" for g in groups])
    for name in set(_BUILT_IN) & set(data.covariates):
        raise InputError(f"the covariate name '{name}' is taken; rename it.", "covariates")
    words = [name for name, values in data.covariates.items() if values.dtype.kind in "OU"]
    used = check_formula(formula, [*_BUILT_IN, *data.covariates], ["age", "sex", "region", *words])
    if "sex" in used and data.sexes == (None,):
        raise InputError(f"formula '{formula}' needs a sex column in the harvest table.")
    if "region" in used and not joint:
        raise InputError(f"formula '{formula}' uses region, which needs joint = true.")

    variables = {name: _variable(name, data, labels, last_needed) for name in used}
    shape = np.broadcast_shapes((len(data), 1, 1, 1), *(v.shape for v in variables.values()))
    cells = {name: np.broadcast_to(values, shape) for name, values in variables.items()}
    columns: dict[str, np.ndarray] = {}
    for regions in [list(range(len(data)))] if joint else _alike(formula, cells, len(data)):
        size = len(regions) * math.prod(shape[1:])
        matrix, names = _matrix(formula, {name: v[regions] for name, v in cells.items()}, size)
        for name, column in zip(names, matrix.T, strict=True):
            # A region that lacks a column has zeros there, and so no such coefficient.
            columns.setdefault(name, np.zeros(shape))[regions] = column.reshape(-1, *shape[1:])
    suffixes = [_suffix(name) for name in columns]
    if len(set(suffixes)) < len(suffixes):
        suffixes = [f"_{name}" for name in columns]
    return Design(np.stack(list(columns.values()), axis=-1), suffixes)


def _alike(formula: str, cells: dict[str, np.ndarray], count: int) -> list[list[int]]:
    """Sets of regions with the same categories, so that none takes any from another."""
    categories = [v for v in cells.values() if v.dtype.kind in "OU" or "C(" in formula]
    sets: dict[tuple, list[int]] = {}
    for region in range(count):
        own = tuple(tuple(pd.unique(values[region].ravel())) for values in categories)
        sets.setdefault(own, []).append(region)
    return list(sets.values())


def _matrix(
    formula: str, cells: dict[str, np.ndarray], size: int
) -> tuple[Float[np.ndarray, "cell column"], list[str]]:
    frame = pd.DataFrame(index=range(size))
    for name, values in cells.items():
        column = values.ravel()
        is_text = column.dtype.kind in "OU"
        # As whole numbers, powers of the year would overflow.
        frame[name] = pd.Categorical(column, pd.unique(column)) if is_text else column + 0.0

    built = evaluate(formula, frame)
    if list(cells)[:1] in (["age"], ["sex"]):
        # A coefficient for each class reads better than contrasts with the first.
        by_class = evaluate(f"0 + {formula}", frame)
        built = by_class if by_class.shape == built.shape else built
    matrix = np.asarray(built)
    if not np.isfinite(matrix).all():
        raise formula_error(formula, "it is undefined for some of the covariates' values.")
    if not orthogonalize(np.column_stack([matrix, np.ones(size)]))[1][-1]:
        raise formula_error(formula, "it needs its intercept.")
    names = built.design_info.column_names
    return matrix, [re.sub(_WHOLE_CATEGORY, r"\1]", name) for name in names]


def _variable(
    name: str, data: Observations, labels: list[str], last_needed: bool
) -> Shaped[np.ndarray, "#region #sex #age #year"]:
    if name in ("age", "age_number"):
        ages = np.array(labels, dtype=object) if name == "age" else np.arange(len(labels))
        return ages.reshape(1, 1, -1, 1)
    if name == "sex":
        return np.array(data.sexes, dtype=object).reshape(1, -1, 1, 1)
    if name == "region":
        return np.array([str(r) for r in data.regions or range(len(data))]).reshape(-1, 1, 1, 1)
    if name in ("year", "trend"):
        years = data.years if name == "year" else (data.years - data.years.mean()) / 10
        return years.reshape(1, 1, 1, -1)
    values = data.covariates[name].copy()
    if not last_needed:
        is_text = values.dtype.kind in "OU"
        usual = values[:, -2] if is_text else values[:, :-1].mean(axis=1)
        values[:, -1] = np.where(pd.isna(values[:, -1]), usual, values[:, -1])
    for row, year in np.argwhere(pd.isna(values))[:1]:
        where = f" in {data.regions[row]}" if data.regions and data.regions[row] else ""
        raise InputError(
            f"there is no value for {data.years[year]}{where}; a formula needs one every year.",
            "covariates",
            column=name,
        )
    return values[:, None, None]


def _suffix(column: str) -> str:
    if column == "Intercept":
        return ""
    column = re.sub(r"\[(T\.)?True\]", "", column)
    column = re.sub(r"\b(?:age|sex)\[(?:T\.)?([^\]]*)\]", r"\1", column)
    column = re.sub(r"\[(?:T\.)?([^\]]*)\]", r"_\1", column)
    return "_" + column.replace(":", "_")
