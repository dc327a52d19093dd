"""One report, one set of tables and one summary for all the steps of a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr.advice import views as advice
from spr.advice import wording as advice_wording
from spr.chain.result import TITLES, Chain
from spr.policy.views import outlook
from spr.reconstruction.views import answer, units, wording
from spr.reconstruction.views import page as reconstruction
from spr.report.answers import Verdict, listed
from spr.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The rest of these reports would repeat the fit's. Their tables are written all the same.
_OPENING_ONLY = ("diagnose", "select", "tally")


def _sentences(chain: Chain) -> list[str]:
    """The quota if there is one; and how many there are, and what to expect."""
    sentences = answer.sentences(chain.fit)
    if chain.advise is not None:
        return [*advice_wording.headline(chain.advise), sentences[0]]
    if chain.outlook is None or not outlook.is_outlook(chain.outlook):
        return sentences
    return [*sentences, outlook.answer(chain.outlook)[0][0]]


def _sections(steps: list[str]) -> str:
    return listed(f"'{TITLES[step]}'" for step in steps)


def _verdict(chain: Chain) -> Verdict:
    """The worst that any step has to say."""
    of_fit = answer.verdict(chain.fit, diagnosed=chain.diagnose is not None)
    if of_fit.grade == "bad":
        return of_fit
    untrusted = chain._untrusted()
    if {"diagnose", "outlook"} & set(untrusted):
        return Verdict("bad", "Not to be trusted.", f"See {_sections(untrusted)}.")
    doubts = {
        "advise": chain.advise and advice_wording.own_warnings(chain.advise),
        "outlook": chain.outlook and chain.outlook.warnings,
        "fit": of_fit.grade != "good",
        "diagnose": chain.diagnose and (chain.diagnose.checks["verdict"] == "concern").any(),
        "select": chain.select and chain.select.warnings,
    }
    if chain.stopped:
        return Verdict("doubtful", "Incomplete.", f"{_sections([*chain.stopped])} could not run.")
    if doubtful := [step for step in TITLES if doubts.get(step) or step in untrusted]:
        return Verdict("doubtful", "Use with care.", f"Read the warnings in {_sections(doubtful)}.")
    return of_fit


def reasons(chain: Chain) -> list[str]:
    """Why each step that stopped did so."""
    return [f"[{step}] could not run: {cause}" for step, cause in chain.stopped.items()]


def _region_verdicts(chain: Chain) -> units.Verdicts | None:
    from spr.reconstruction.views.diagnosis import region_verdicts

    return region_verdicts(chain.diagnose) if chain.diagnose else None


def opening(chain: Chain, *, whole: bool = False) -> Page:
    page = reconstruction.new_page(chain.fit, "Population report")
    chart = chain.advise and advice.first_chart(chain.advise)
    page.answer(_sentences(chain), _verdict(chain), chart or reconstruction.first_chart(chain.fit))
    for reason in reasons(chain):
        page.warning(reason, severe=True)
    if chain.advise and len(chain.advise.advice) > 1:
        advice.add_table(page, chain.advise, linked=whole, prefix="advise-")
    elif len(chain.fit.fits) > 1:
        units.add_units(page, chain.fit, (), _region_verdicts(chain), linked=whole, prefix="fit-")
    return page


def _after_the_table(chain: Chain) -> Page:
    """The fit's report of several regions, without what the opening has shown."""
    page, fit = Page(""), chain.fit
    reconstruction.add_warnings(page, answer.warnings(fit, shared_only=True))
    reconstruction.add_reconstruction(page, fit, _region_verdicts(chain))
    reconstruction.add_closing(page, fit, wording.study_settings(fit))
    return page


def page(chain: Chain) -> Page:
    page, several = opening(chain, whole=True), len(chain.fit.fits) > 1
    for step, result in chain._steps().items():
        views = result._views()
        if step == "fit" and several:
            page.include(_after_the_table(chain), TITLES[step], step)
            continue
        if step == "advise" and chain.advise:
            page.include(advice.page(chain.advise, opens=False), TITLES[step], step)
            continue
        part = views.opening(result) if step in _OPENING_ONLY else views.page(result)
        page.include(part, TITLES[step], step, folded=several)
    return page


def tables(chain: Chain) -> dict[str, pd.DataFrame]:
    """The fit's tables keep their names. The others follow the name of their step."""
    found = reconstruction.tables(chain.fit, _region_verdicts(chain))
    own = set(found)
    for step, result in chain._steps().items():
        for name, table in result._views().tables(result).items():
            if not (step in ("fit", "diagnose") and name in own):
                found[f"{step}_{name}"] = table
    if chain.advise and len(chain.advise.advice) == len(chain.fit.fits):
        found.pop(units.TABLE_NAME, None)
        return {units.TABLE_NAME: found.pop(f"advise_{units.TABLE_NAME}"), **found}
    return found


def plot(chain: Chain) -> "Figure":
    """The first plot of the advice, or else of the outlook, or else of the fit."""
    return (chain.advise or chain.outlook or chain.fit).plot()


def figures(chain: Chain) -> Iterator[tuple[str, "Figure"]]:
    for step, result in chain._steps().items():
        if step == "fit":
            drawn = reconstruction.figures(chain.fit, _region_verdicts(chain))
            yield from ((f"fit/{name}", figure) for name, figure in drawn)
        elif step not in _OPENING_ONLY:
            yield from ((f"{step}/{n}", figure) for n, figure in result._views().figures(result))


def summary(chain: Chain) -> str:
    """The answer of each step, in words."""
    verdict = _verdict(chain)
    parts = [" ".join(_sentences(chain)), f"{verdict.title} {verdict.reason}"]
    if chain.advise:
        parts += advice.details(chain.advise)
    if len(chain.fit.fits) > 1 and not (chain.advise and len(chain.advise.advice) > 1):
        parts.append(units.units_text(chain.fit, (), _region_verdicts(chain)))
    if chain.outlook:
        from spr.policy.views.page import describe as describe_outlook

        parts.append(describe_outlook(chain.outlook))
    return "\n\n".join(filter(None, [chain.fit.title, *parts]))
