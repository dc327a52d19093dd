"""Design matrices from the formulas for vulnerability and survival."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.formula import check_formula
from spr.reconstruction.data.observations import Observations

_BUILT_IN = ("age", "age_number", "sex", "year", "trend", "region")
_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}


class Design(NamedTuple):
    matrix: np.ndarray  # (R, G, A, Y, columns), with length 1 where an axis does not matter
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
        cells = np.eye(len(groups))[[groups.index(label) for label in labels]]
        return Design(np.tile(cells[:, None], (len(data), 1, 1, 1, 1)), [f"_{g}" for g in groups])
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
    frame = pd.DataFrame(index=range(int(np.prod(shape))))
    for name, values in variables.items():
        column = np.broadcast_to(values, shape).ravel()
        is_text = column.dtype.kind in "OU"
        frame[name] = pd.Categorical(column, pd.unique(column)) if is_text else column

    matrix, names = _evaluate(formula, frame)
    if used[:1] in (["age"], ["sex"]):
        # A coefficient for each class reads better than contrasts with the first.
        cells, cell_names = _evaluate(f"0 + {formula}", frame)
        if cells.shape == matrix.shape:
            matrix, names = cells, cell_names
    scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    constant = np.linalg.lstsq(scaled, np.ones(len(scaled)))[0]
    if not np.allclose(scaled @ constant, 1):
        raise InputError(f"formula '{formula}' needs its intercept.")
    suffixes = [_suffix(name) for name in names]
    if len(set(suffixes)) < len(suffixes):
        suffixes = [f"_{name}" for name in names]
    return Design(matrix.reshape(*shape, -1), suffixes)


def _variable(name: str, data: Observations, labels: list[str], last_needed: bool) -> np.ndarray:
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


def _evaluate(formula: str, frame: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    import patsy

    try:
        with np.errstate(all="ignore"):
            scope = patsy.EvalEnvironment([_FUNCTIONS])
            design = patsy.dmatrix(formula, frame, eval_env=scope, NA_action="raise")
    except patsy.PatsyError as error:
        raise InputError(f"formula '{formula}': {error.message}") from None
    if not np.isfinite(design).all():
        raise InputError(f"formula '{formula}' is infinite for some of the covariates' values.")
    return np.asarray(design), design.design_info.column_names


def _suffix(column: str) -> str:
    if column == "Intercept":
        return ""
    column = re.sub(r"\[(T\.)?True\]", "", column)
    column = re.sub(r"\b(?:age|sex)\[(?:T\.)?([^\]]*)\]", r"\1", column)
    column = re.sub(r"\[(?:T\.)?([^\]]*)\]", r"_\1", column)
    return "_" + column.replace(":", "_")
