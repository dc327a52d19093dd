"""The candidate weather models: published, all subsets, or the user's own formulas."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import patsy
from jaxtyping import Float, Int

from spr._core.design import evaluate, evaluate_row, parse
from spr._core.errors import InputError, suggest
from spr._core.formula import FUNCTIONS, check_formula

WEATHER = ("MarHD", "AprHD", "MarDP", "AprDP", "MayDP", "JuneDP")
MAST = "Mast"
# McGhee (2006): the 17 a priori models, then the six-variable model of the appendices.
PUBLISHED = (
    *((name,) for name in (*WEATHER, MAST)),
    ("MarHD", "AprHD"),
    ("MarDP", "AprDP"),
    ("AprDP", "MayDP"),
    ("MarDP", "MayDP"),
    ("MarDP", "AprDP", "MayDP"),
    ("MarDP", "AprDP", "MayDP", "JuneDP"),
    *((cold, rain, "JuneDP") for cold in ("MarHD", "AprHD") for rain in ("AprDP", "MayDP")),
    WEATHER,
)
MOST_CANDIDATES = 2000

# One region's year, index and variables, by name.
Columns = dict[str, Float[np.ndarray, "year"]]


@dataclass(frozen=True)
class Candidate:
    """A linear model with an intercept. `formula` is set unless its terms are plain columns."""

    terms: tuple[str, ...]
    variables: tuple[str, ...]
    formula: str | None = None

    def design(
        self, columns: Columns, used: Int[np.ndarray, "used"], future: Int[np.ndarray, "future"]
    ) -> tuple[list[str], Float[np.ndarray, "year term"]]:
        """Column names and matrix, intercept first. A row is NaN if it cannot be made.

        Only the `used` rows decide which categories there are.
        """
        ones = np.ones(len(columns["year"]))
        if self.formula is None:
            matrix = np.column_stack([ones, *(columns[name] for name in self.terms)])
            return ["Intercept", *self.terms], matrix
        data = pd.DataFrame({name: columns[name] for name in self.variables})
        built = evaluate(self.formula, data.iloc[used])
        matrix = np.full((len(ones), built.shape[1]), np.nan)
        matrix[used] = built
        for row in future[data.notna().all(axis=1).to_numpy()[future]]:
            matrix[row] = evaluate_row(built, data.iloc[[row]])
        return built.design_info.column_names, np.where(np.isfinite(matrix), matrix, np.nan)


def label(terms: Sequence[str]) -> str:
    return " + ".join(terms) or "intercept only"


def variables_of(candidates: Iterable[Candidate]) -> list[str]:
    return list(dict.fromkeys(name for candidate in candidates for name in candidate.variables))


def _parse(text: str, response: str, columns: Sequence[str]) -> Candidate:
    left, tilde, right = text.rpartition("~")
    if tilde and left.strip() not in ("", response):
        raise InputError(f"formula '{text}': the left of ~ must be the response, '{response}'.")
    variables = check_formula(right, columns)
    if response in variables:
        raise InputError(f"formula '{text}': the response cannot explain itself.")
    model = parse(right)
    if patsy.INTERCEPT not in model.rhs_termlist:
        raise InputError(f"formula '{text}': every candidate keeps its intercept.")
    terms = tuple(term.name() for term in model.rhs_termlist if term != patsy.INTERCEPT)
    if terms and not variables:
        raise InputError(f"formula '{text}': it uses no variable.")
    return Candidate(terms, tuple(variables), None if set(terms) <= set(variables) else right)


def _subsets(variables: Sequence[str], size: int) -> list[tuple[str, ...]]:
    if size < 1:
        raise InputError(f"subsets must be at least 1, not {size}.")
    sizes = range(1, min(size, len(variables)) + 1)
    count = sum(math.comb(len(variables), each) for each in sizes)
    if count > MOST_CANDIDATES:
        raise InputError(
            f"subsets of up to {size} of {len(variables)} variables make {count:,} candidates, "
            f"and the limit is {MOST_CANDIDATES:,}. Name fewer variables or a smaller size."
        )
    return [terms for each in sizes for terms in itertools.combinations(variables, each)]


def _with_year(candidate: Candidate) -> Candidate:
    if "year" in candidate.terms:
        return candidate
    formula = candidate.formula and f"year + {candidate.formula}"
    variables = tuple(dict.fromkeys(("year", *candidate.variables)))
    return Candidate(("year", *candidate.terms), variables, formula)


def names_in(formulas: Sequence[str]) -> list[str]:
    """The words in these formulas that may be variables, before it is known which there are."""
    words = re.findall(r"(?<![\w.])[^\W\d]\w*", " ".join(f.rpartition("~")[2] for f in formulas))
    return [word for word in dict.fromkeys(words) if word not in FUNCTIONS]


def choose_candidates(
    columns: Sequence[str],
    response: str,
    *,
    offered: Sequence[str],
    variables: Sequence[str],
    formulas: Sequence[str],
    subsets: int | None,
    year_term: bool,
) -> list[Candidate]:
    """The distinct candidates. The first is always the one without weather.

    `columns` were read, and `offered` are all that the tables have.
    """
    known = list(dict.fromkeys([*columns, *offered]))
    if response in variables:
        raise InputError(f"the response, '{response}', cannot also be a variable.")
    for name in variables:
        if name not in columns:
            raise InputError(f"there is no column '{name}'. {suggest(name, known)}")
    available = [name for name in (*WEATHER, MAST) if name in columns and name != response]
    plain: list[tuple[str, ...]] = []
    if variables or subsets is not None:
        plain = _subsets(variables or available, 1 if subsets is None else subsets)
    elif not formulas:
        plain = [terms for terms in PUBLISHED if set(terms) <= set(available)]
    if not plain and not formulas:
        raise InputError(
            f"the table has none of the published variables ({', '.join((*WEATHER, MAST))}); "
            f"its columns are {', '.join(known)}. Add weather files, or name your own "
            "variables or formulas."
        )
    found = [Candidate(terms, terms) for terms in ((), *plain)]
    found += [_parse(text, response, known) for text in formulas]
    # A model listed twice would take twice its share of the weight.
    distinct: dict[frozenset, Candidate] = {}
    for candidate in map(_with_year, found) if year_term else found:
        key = frozenset(frozenset(term.split(":")) for term in candidate.terms)
        distinct.setdefault(key, candidate)
    return list(distinct.values())
