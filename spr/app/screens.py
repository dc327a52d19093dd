"""What each step shows. Users' text goes in as text: only spr's own pages go in as HTML."""

import base64
import io
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from htmltools import HTML, Tag, TagChild, TagList, tags

from spr.app import documents
from spr.app.documents import Document
from spr.app.fitting import FitProgress
from spr.app.layout import (
    action,
    button,
    buttons,
    caution,
    error,
    field,
    fields,
    fold,
    form,
    hidden,
    menu,
    onward,
)
from spr.app.quotas import Wish
from spr.app.transfers import BUNDLE, REPORT, WORKBOOK

if TYPE_CHECKING:
    import pandas as pd

    from spr import Advice, Reconstruction
    from spr.checking import Check, Question

FORMULAS = ("vulnerability", "survival", "recruitment")
ASSUMED = {
    "assumed_survival": ("Natural survival", "0.85, 0.03"),
    "assumed_harvest_rate": ("Harvest rate", "0.2, 0.04"),
}
NO_FIT = tags.p("There is no fit yet. Go to step 3.")
NO_HARVEST = tags.p("There is no harvest table yet. Add one in step 1.")


def files(names: list[str], study: Document) -> TagChild:
    roles = documents.roles(study)
    if not (names or study.get("data")):
        return TagList(
            tags.p("Or try it first on made-up deer in three units."),
            action("example", "Open the example"),
        )
    rows = [
        form(
            "role",
            hidden("file", name),
            menu(f"role-{place}", name, documents.ROLES, roles.get(name, "")),
            live=True,
        )
        for place, name in enumerate(names)
    ]
    return TagList(
        tags.h3("What each file holds"),
        fields(*rows),
        unused(names, study),
        buttons(onward("check", "Next: check the files"), action("restart", "Start a new study")),
        tags.small("A new study moves these files and their fits to the folder 'earlier'."),
    )


def unused(names: list[str], study: Document) -> Tag | None:
    left = [name for name in names if name not in documents.roles(study)]
    return caution(f"Not used: {', '.join(left)}. Say in step 1 what each holds.") if left else None


def editor(text: str) -> Tag:
    return form(
        "study",
        tags.label("study.toml, for the settings that these steps do not offer", for_="study-text"),
        tags.textarea(text, name="text", id="study-text", rows=14, class_="form-control"),
        buttons(button("Save the study file", id="do-study")),
    )


def questions(check: "Check", serial: int, study: Document) -> TagChild:
    """`serial` matches the answers to this list, which a changed file would replace."""
    asked = [_question(place, question) for place, question in enumerate(check.questions)]
    answerable = any(question.choices for question in check.questions)
    season = study.get("options", {}).get("season", "")
    undated = any("season" in q.text and not q.choices for q in check.questions)
    dates = field("season", "Dates of the hunt", season, "For dated collars, as 11-01:11-30")
    return TagList(
        form(
            "answers",
            hidden("serial", str(serial)),
            *asked,
            fields(dates) if season or undated else None,
            buttons(button("Apply the answers", main=True, id="do-answers"))
            if answerable or season or undated
            else None,
        ),
        buttons(
            onward("fit", "Next: fit the model") if check.ready else None,
            action("forget", "Forget my answers") if documents.has_answers(study) else None,
        ),
    )


def _question(place: int, question: "Question") -> Tag:
    choices = [
        tags.label(
            tags.input(type="radio", name=f"question-{place}", value=str(number)),
            f" {choice.label[:1].upper()}{choice.label[1:]}",
        )
        for number, choice in enumerate(question.choices)
    ]
    return tags.fieldset(
        tags.legend(
            tags.strong("Must be settled. " if question.blocking else "Could change the result. "),
            str(replace(question, choices=())),
        ),
        *choices,
        None if choices else tags.small("If the file is wrong, correct it and drop it in again."),
        class_="notice bad" if question.blocking else "notice",
    )


def groups(harvest: "pd.DataFrame | None") -> dict[str, str]:
    """The animals whose harvest could be managed."""
    sexes = set(harvest["sex"]) if harvest is not None and "sex" in harvest else set()
    apart = {"antlerless": "Antlerless", "female": "Females", "male": "Males"}
    return (apart if {"female", "male"} <= sexes else {}) | {"all": "All animals"}


def _joined(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def settings(study: Document, check: "Check") -> Tag:
    model = study.get("model", {})
    choices = {"": "None, or as the permits say"} | groups(check.tables.get("harvest"))
    managed = "Say so if permits or quotas set their harvest, and it has changed for that reason."
    rates = [
        field(key, label, _joined(model.get(key, "")), f"With its standard error, as {sample}")
        for key, (label, sample) in ASSUMED.items()
    ]
    formulas = [field(key, key.capitalize(), model.get(key, "")) for key in FORMULAS]
    return form(
        "fit",
        tags.p(f"The model is {model.get('name', 'ht-re')}. Its defaults suit most studies."),
        fields(
            field("title", "Title of the report", study.get("title", "")),
            menu("managed", "Managed group", choices, _joined(model.get("managed", "")), managed),
        ),
        fold(
            "No collars, bands or surveys? Assume a rate",
            tags.p("The size of the herd is then only as good as this assumption."),
            fields(*rates),
            opened=any(key in model for key in ASSUMED),
        ),
        fold(
            "Formulas",
            tags.p("Leave these empty, or add covariates, as in 'auto + mast'."),
            fields(*formulas),
            opened=any(key in model for key in FORMULAS),
        ),
        id="fit-form",
    )


def fit_buttons(state: str, check: "Check | None") -> TagChild:
    if state == "fitting":
        return buttons(form("cancel", button("Cancel", id="do-fit")))
    if check is None:
        return None
    if not check.ready:
        return caution("Some questions must be settled first. Go to step 2.")
    # One id for both buttons keeps the keyboard's place.
    return buttons(button("Fit", main=True, id="do-fit", form="fit-form"))


def progress(now: FitProgress, has_fit: bool) -> TagChild:
    kept = " The last good fit is kept." * has_fit
    if now.state == "fitting":
        share = None if now.share is None else f"{now.share:.2f}"
        return TagList(
            tags.progress(value=share, aria_label="Progress of the fit"),
            tags.p(f"{now.text} ({time.monotonic() - now.started:.0f} s)"),
            tags.small(
                "A new kind of model takes up to a minute to compile. Later fits are quick."
            ),
        )
    if now.state == "failed":
        return error(now.text + kept)
    words = {"cancelled": f"The fit was cancelled.{kept}", "done": "The fit is done."}
    return tags.p(words.get(now.state), role="status")


def stale() -> Tag:
    return caution(
        tags.strong("These numbers are out of date. "),
        "The files or settings have changed since this fit. Fit again in step 3.",
    )


def by_hand(advice: "Advice") -> Tag | None:
    rows = [row for row in advice.to_dict()["advice"] if row["status"] == "given"]
    given = "; ".join(f"{row['region'] or 'the quota'}, {row['quota']:,}" for row in rows)
    return caution(f"Set by hand, and not found from the goal: {given}.") if rows else None


def first_screen(result: "Reconstruction | Advice") -> HTML:
    return HTML(result._repr_html_())  # It is what a notebook shows.


def unit_menu(name: str, regions: list[str], chosen: str, *beside: Tag) -> Tag:
    choices = menu(name, "Unit", {region: region for region in regions}, chosen)
    picker = form("pick", choices, live=True) if len(regions) > 1 else None
    return tags.div(picker, *beside, class_="beside")


def _notes(title: str, notes: Iterable[str]) -> Tag | None:
    items = [tags.li(note) for note in notes]
    return fold(title, tags.ul(items)) if items else None


def unit(fit: "Reconstruction", region: str) -> TagChild:
    picture, own = io.BytesIO(), fit[region] if region else fit.fits[0]
    fit.plot(region=region or None).savefig(picture, format="png", dpi=130)
    return TagList(
        tags.img(
            src="data:image/png;base64," + base64.b64encode(picture.getvalue()).decode(),
            alt=f"Abundance and rates by year in {region or 'the study'}, with 95% intervals",
        ),
        _notes("Assumptions and notes", (*own.assumptions, *fit.notes)),
    )


def goal(fit: "Reconstruction", region: str, wish: Wish, settings: Document) -> Tag:
    given, harvest = settings | wish, fit.tables["harvest"]
    hunts = dict.fromkeys(harvest["hunt"].dropna()) if "hunt" in harvest else {}
    choices = groups(harvest) | {hunt: f"The {hunt} hunt" for hunt in hunts}
    fitted = _joined(fit.model.managed).capitalize()
    usual = {"": f"{fitted} (as fitted)" if fitted else "Default"}
    every = "For every unit" * (len(fit.fits) > 1)
    tags_hint = "Animals for each tag, as 0.4" + f". {every}" * bool(
        every and "success" not in wish
    )
    return form(
        "wish",
        hidden("region", region),
        fields(
            field("goal", "Goal", given.get("goal", "hold"), "hold, +10% or 12000"),
            field("floor", "Floor", given.get("floor", ""), "If any, as 70% of goal"),
            menu("control", "Managed group", usual | choices, given.get("control", ""), every),
            field("success", "Tag success", given.get("success", ""), tags_hint),
        ),
        fold(
            "Go more gently",
            fields(
                field(
                    "years",
                    "Years to the goal",
                    given.get("years", ""),
                    "3 if empty. For every unit",
                ),
                field(
                    "max_change",
                    "Most change",
                    given.get("max_change", ""),
                    "From last year, as 30%. For every unit",
                ),
            ),
            opened="years" in given or "max_change" in given,
        ),
        tags.button(hidden=True),  # Without one, Enter would not send the form.
        live=True,
    )


def slider(row: dict[str, Any]) -> Tag | None:
    if (quota := row["quota"]) is None:
        return None
    most = max(2 * row["quota_for_goal"], 2 * (row["recent_harvest"] or 0), quota, 10)
    step = 10 ** max(int(math.log10(most)) - 2, 0)
    return form(
        "quota",
        hidden("region", row["region"] or ""),
        field("given_quota", "Quota", quota, type="number", min=0),
        tags.input(
            type="range",
            id="slide-quota",
            min=0,
            max=step * math.ceil(most / step),
            step=step,
            value=str(quota),
            aria_label="Move the quota",
            data_sets="field-given_quota",
            class_="form-range",
        ),
        button("Back to the goal's quota", type="button", id="do-reset", data_press="reset"),
        live=True,
        class_="slider",
    )


def forecast(advice: "Advice", unmanaged: bool) -> TagChild:
    refit = action("manage", "Fit again with this group as managed") if unmanaged else None
    return TagList(
        first_screen(advice),
        _notes("What the advice rests on", advice.notes),
        buttons(onward("download", "Next: download"), refit),
    )


def downloads() -> Tag:
    offered = {
        REPORT: ("Report", "One page to read, print or send."),
        WORKBOOK: ("Workbook", "Every table, for Excel."),
        BUNDLE: ("Study and data", "Unzip it, and 'spr run study.toml' gives these same numbers."),
    }
    return fields(
        *(
            tags.div(
                tags.a(label, href=f"download/{name}", download=name, class_="btn btn-primary"),
                tags.small(words),
                class_="field",
            )
            for name, (label, words) in offered.items()
        )
    )
