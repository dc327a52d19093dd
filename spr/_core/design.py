"""Design matrices: from a checked formula to columns, and from columns to a well-scaled basis."""

import math
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from spr._core.errors import suggest
from spr._core.formula import formula_error

if TYPE_CHECKING:
    from patsy import DesignMatrix, ModelDesc

_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_MOST_COLUMNS = 2_500
# A column repeats the others if less than this share of it is its own. The fourth power of a
# calendar year keeps 1e-10 beside the lower powers, and rounding leaves about 1e-15.
_REDUNDANT = 1e-12


def parse(formula: str) -> "ModelDesc":
    """patsy's description of a formula's terms."""
    import patsy

    try:
        return patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise formula_error(formula, error.message) from None


def evaluate(formula: str, frame: pd.DataFrame) -> "DesignMatrix":
    """patsy's design matrix, which is NaN or infinite where a term is undefined."""
    import patsy

    def matrix(terms: "ModelDesc") -> "DesignMatrix":
        with np.errstate(all="ignore"):
            scope = patsy.EvalEnvironment([_FUNCTIONS])
            return patsy.dmatrix(terms, frame, scope, patsy.NAAction(NA_types=[]))

    _check_labels(formula, frame)
    model = parse(formula)
    try:
        # Interactions of categories multiply their columns, so count before building them.
        crossed = [term.factors for term in model.rhs_termlist if len(term.factors) > 1]
        widths = {
            factor: matrix(patsy.ModelDesc([], [patsy.Term([factor])])).shape[1]
            for factor in set().union(*crossed)
        }
        if sum(math.prod(map(widths.__getitem__, term)) for term in crossed) > _MOST_COLUMNS:
            raise formula_error(formula, f"it has over {_MOST_COLUMNS:,} coefficients.")
        return matrix(model)
    except patsy.PatsyError as error:
        raise formula_error(formula, error.message) from None
    except (SyntaxError, TypeError, OverflowError):
        raise formula_error(formula, "a term does not give a number or a label.") from None


def _check_labels(formula: str, frame: pd.DataFrame) -> None:
    """Refuse a comparison that could never hold. A label may well be absent from one region."""
    for name, label in re.findall(r"""(\w+)\s*[=!]=\s*['"]([^'"]*)""", formula):
        if name not in frame:
            continue
        if frame[name].dtype.kind in "if":
            raise formula_error(formula, f"{name} is a number, so compare it without quotes.")
        known = [str(value) for value in frame[name].unique()]
        if label not in known and (name == "age" or label.lower() in map(str.lower, known)):
            raise formula_error(formula, f"{name} is never '{label}'. {suggest(label, known)}")


def evaluate_row(built: "DesignMatrix", row: pd.DataFrame) -> Float[np.ndarray, " column"]:
    """Another row of a matrix from `evaluate`; NaN if it has a category that the matrix lacks."""
    import patsy

    try:
        with np.errstate(all="ignore"):
            keep = patsy.NAAction(NA_types=[])
            return np.asarray(patsy.build_design_matrices([built.design_info], row, keep)[0][0])
    except patsy.PatsyError:
        return np.full(built.shape[1], np.nan)


def orthogonalize(
    matrix: Float[np.ndarray, "row column"],
) -> tuple[Float[np.ndarray, "column column"], Bool[np.ndarray, " column"]]:
    """A transform that makes the columns uncorrelated, each with a mean square of one.

    `matrix @ transform` spans the same models whatever the variables' units and origins, and
    `transform @ coefficients` turns its coefficients into those of `matrix`. Also returned is which
    columns only repeat earlier ones; the transform turns those into zeros.
    """
    rows, columns = matrix.shape
    basis, transform = np.zeros(matrix.shape), np.eye(columns)
    redundant = np.zeros(columns, dtype=bool)
    for place, column in enumerate(matrix.T):
        own = column
        for _ in range(2):  # Gram-Schmidt needs a second pass to undo its rounding.
            shared = basis.T @ own / rows
            own = own - basis @ shared
            transform[:, place] -= transform[:, :place] @ shared[:place]
        size = np.sqrt(np.mean(own**2))
        redundant[place] = size <= _REDUNDANT * np.sqrt(np.mean(column**2))
        if not redundant[place]:
            basis[:, place] = own / size
            transform[:, place] /= size
    return transform, redundant
