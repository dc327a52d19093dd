"""A reconstruction as plain text, for the terminal and for `summary()`."""

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views import answer, downing, units, update, wording
from spr.report.terminal import table_text


def _optional(table: pd.DataFrame, title: str) -> str:
    return table_text(table, title=title, formats=wording.COUNTS) if len(table) else ""


def _abundance(numbers: answer.Numbers, title: str) -> list[str]:
    return [
        _optional(answer.yearly_table(numbers), title),
        *wording.year_notes(numbers.abundance),
        _optional(answer.trend_table(numbers.trend), answer.TREND_TITLE),
    ]


def _fit(fit: Fit, *, with_parameters: bool) -> list[str]:
    name = "" if fit.region is None else f"{fit.region}: "
    if not fit.converged:
        trend = _optional(answer.trend_table(fit.trend), answer.TREND_TITLE)
        return [f"{name}No estimates (status: {fit.status}). {wording.status_words(fit)}", trend]
    status = "converged" if fit.trusted else "converged, but NOT TO BE TRUSTED"
    title = f"{name}Abundance before the hunt (status: {status})"
    parts = _abundance(answer.numbers_of(fit), title)
    parts.append(_optional(answer.sensitivity_table(fit), answer.SENSITIVITY_TITLE))
    if with_parameters:
        parts.append(
            table_text(
                wording.headed(fit.parameters), title="Parameters (the report explains them)"
            )
        )
    return parts


def _joined(parts: list[str]) -> str:
    return "\n\n".join(part.rstrip() for part in parts if part)


def estimates(result: Reconstruction, *, by_year: bool = True, parameters: bool = False) -> str:
    """The answer and whether to trust it, then the tables. `by_year` adds each region's."""
    sex, single = wording.only_sex(result), len(result.fits) == 1
    verdict = answer.verdict(result)
    # A single fit that failed says why in place of its table.
    judged = "" if single and not result.converged else f"{verdict.title} {verdict.reason}"
    parts = [result.title, " ".join(answer.sentences(result)), judged]
    parts.append("" if single else units.units_text(result))
    parts += update.describe(result)
    for fit in result.fits if by_year else ():
        parts += _fit(fit, with_parameters=parameters and single)
    if by_year and (total := answer.total_numbers(result)):
        parts += _abundance(total, "Total of all regions")
    model = f"{sex.capitalize()}s only. " * bool(sex) + f"{wording.model_name(result.model)}."
    assumed = (f"Assumed: {text}" for text in answer.assumptions(result))
    return _joined([*parts, downing.pointer(result), "\n".join([model, *assumed])])


def in_short(result: Reconstruction) -> str:
    """The answer again, to end on where the tables and notes have pushed it off the screen."""
    return " ".join(["In short:", *answer.sentences(result), answer.verdict(result).title])


def faults(result: Reconstruction) -> list[str]:
    """Each distinct warning about the fits, and why any is not to be trusted."""
    return answer.said_once(result, _faults)


def _faults(fit: Fit) -> list[str]:
    verdict = [] if fit.trusted else [f"not to be trusted ({fit.status}). {fit.advice}"]
    return [*verdict, *fit.warnings]


def describe_fit(fit: Fit) -> str:
    warnings = [f"Warning: {text}" for text in _faults(fit)]
    return _joined([*_fit(fit, with_parameters=True), *warnings])


def summary(result: Reconstruction) -> str:
    notes = [f"Note: {text}" for text in result.notes]
    warnings = [f"Warning: {text}" for text in faults(result)]
    return _joined([estimates(result, parameters=True), *notes, *warnings])
