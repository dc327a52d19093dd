"""One report, one set of tables and one summary for all the steps of a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr.chain.result import TITLES, Chain
from spr.policy.views import outlook
from spr.reconstruction.views import answer
from spr.reconstruction.views import page as reconstruction
from spr.report.answers import Verdict, listed
from spr.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The rest of these reports would repeat the fit's. Their tables are written all the same.
_OPENING_ONLY = ("diagnose", "select", "tally")


def _sentences(chain: Chain) -> list[str]:
    """How many there are, and then what to expect."""
    sentences = answer.sentences(chain.fit)
    if chain.outlook is None or not outlook.is_outlook(chain.outlook):
        return sentences
    return [*sentences, outlook.answer(chain.outlook)[0][0]]


def _sections(steps: list[str]) -> str:
    return listed(f"'{TITLES[step]}'" for step in steps)


def _verdict(chain: Chain) -> Verdict:
    """The worst that any step has to say."""
    of_fit = answer.verdict(chain.fit)
    if of_fit.level == "bad":
        return of_fit
    untrusted = chain._untrusted()
    if {"diagnose", "outlook"} & set(untrusted):
        return Verdict("bad", "Not to be trusted.", f"See {_sections(untrusted)}.")
    doubts = {
        "outlook": chain.outlook and chain.outlook.warnings,
        "fit": of_fit.level != "good",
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


def opening(chain: Chain) -> Page:
    page = reconstruction.new_page(chain.fit, "Population report")
    page.answer(_sentences(chain), _verdict(chain), reconstruction.main_chart(chain.fit))
    for reason in reasons(chain):
        page.warning(reason, severe=True)
    return page


def page(chain: Chain) -> Page:
    page = opening(chain)
    for step, result in chain._steps().items():
        views = result._views()
        part = views.opening(result) if step in _OPENING_ONLY else views.page(result)
        page.include(part, TITLES[step], step)
    return page


def tables(chain: Chain) -> dict[str, pd.DataFrame]:
    """The fit's tables keep their names. The others follow the name of their step."""
    found = reconstruction.tables(chain.fit)
    own = set(found)
    for step, result in chain._steps().items():
        for name, table in result._views().tables(result).items():
            if not (step in ("fit", "diagnose") and name in own):
                found[f"{step}_{name}"] = table
    return found


def figures(chain: Chain) -> Iterator[tuple[str, "Figure"]]:
    for step, result in chain._steps().items():
        if step not in _OPENING_ONLY:
            yield from ((f"{step}/{n}", figure) for n, figure in result._views().figures(result))


def describe(chain: Chain) -> str:
    verdict = _verdict(chain)
    parts = [" ".join(_sentences(chain)), f"{verdict.title} {verdict.reason}"]
    if chain.outlook:
        from spr.policy.views.summary import describe as describe_outlook

        parts.append(describe_outlook(chain.outlook))
    return "\n\n".join(filter(None, [chain.fit.title, *parts]))
