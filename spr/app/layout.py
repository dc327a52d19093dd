"""The frame of the six steps, and the plain HTML controls that fill it.

`static/app.js` sends a form's fields to the input of the form's name. All of a form arrives at
once, so a button can never act on a field that has not been sent yet.
"""

from collections.abc import Mapping

from htmltools import Tag, TagAttrValue, TagChild, tags
from shiny import ui

from spr.app.fitting import Fitter
from spr.app.folder import STUDY, SUFFIXES, Folder
from spr.tables.reading.files import MAX_FILE_BYTES

# Each of these has an output `error_NAME`, beside the controls that can cause it.
ERRORS = ("files", "study", "check", "fit", "goal", "quota")


def page(folder: Folder, fitter: Fitter) -> Tag:
    show = ui.output_ui
    steps = ui.navset_underline(
        _step(
            "files",
            "1 Files",
            "Add your data",
            _drop_zone(),
            show("error_files"),
            show("files"),
            fold("Edit the study file", show("editor"), show("error_study")),
        ),
        _step(
            "check",
            "2 Check",
            "See how the files were read",
            *map(show, ("questions", "error_check", "reading")),
        ),
        _step(
            "fit",
            "3 Fit",
            "Fit the model",
            *map(show, ("settings", "fit_buttons", "error_fit", "progress")),
        ),
        _step("answer", "4 Answer", "The population", *map(show, ("answer", "unit_menu", "unit"))),
        _step(
            "quota",
            "5 Quota",
            "Next season's quota",
            *map(show, ("quota_unit", "goal", "error_goal", "slider", "error_quota", "forecast")),
        ),
        _step("download", "6 Download", "Take the results away", show("downloads")),
        id="step",
        selected=_furthest(folder, fitter),
    )
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=True),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False),
        tags.header(tags.h1(ui.output_text("title", inline=True)), class_="top"),
        tags.div(
            "spr has stopped, and your work is saved. Start it again, and open its new address.",
            id="stopped",
            class_="notice bad",
            role="alert",
            hidden=True,
        ),
        tags.main(steps),
        tags.footer(f"Everything is saved as you go, in {folder.path}"),
        title="spr",
        lang="en",
    )


def _step(name: str, label: str, heading: str, *children: TagChild) -> ui._navs.NavPanel:
    return ui.nav_panel(
        label, tags.h2(heading, tabindex="-1", class_="step"), *children, value=name
    )


def _furthest(folder: Folder, fitter: Fitter) -> str:
    if fitter.progress.state == "fitting":
        return "fit"
    if folder.last_fit():
        return "answer"
    return "check" if (folder.path / STUDY).exists() else "files"


def _drop_zone() -> Tag:
    return tags.div(
        tags.label("Drop a workbook or files here, or choose them", for_="upload"),
        tags.input(
            type="file",
            id="upload",
            multiple=True,
            accept=",".join([*SUFFIXES, ".toml"]),
            class_="form-control",
            data_shiny_no_bind_input=True,  # Shiny would upload each file a second time.
            data_most=MAX_FILE_BYTES,
        ),
        tags.small(
            "You need the harvest by year and age, and something that fixes the size of the herd, "
            "such as collars or a survey. Name a workbook's sheets for their tables: Harvest, "
            "Effort, Collars. The files stay on this computer."
        ),
        tags.div(id="uploading", role="status"),
        class_="drop",
    )


def form(name: str, *children: TagChild, live: bool = False, **attributes: TagAttrValue) -> Tag:
    """A `live` form is sent whenever a field changes."""
    return tags.form(*children, data_send=name, data_live=live, novalidate=True, **attributes)


def button(label: str, *, main: bool = False, **attributes: TagAttrValue) -> Tag:
    kind = "btn-primary" if main else "btn-outline-secondary"
    return tags.button(label, class_=f"btn {kind}", **attributes)


def action(name: str, label: str, *, main: bool = False) -> Tag:
    return form(name, button(label, main=main, id=f"do-{name}"))


def onward(step: str, label: str) -> Tag:
    return button(label, main=True, type="button", data_step=step, id=f"to-{step}")


def field(name: str, label: str, value: object, hint: str = "", **attributes: TagAttrValue) -> Tag:
    control = tags.input(value=str(value), class_="form-control", autocomplete="off", **attributes)
    return _labelled(name, label, control, hint)


def menu(name: str, label: str, choices: Mapping[str, str], chosen: str, hint: str = "") -> Tag:
    """A value that was written in the study file joins the choices."""
    options = [
        tags.option(words, value=value, selected=value == chosen)
        for value, words in {**choices, chosen: choices.get(chosen, chosen)}.items()
    ]
    return _labelled(name, label, tags.select(options, class_="form-select"), hint)


def _labelled(name: str, label: str, control: Tag, hint: str) -> Tag:
    key = f"field-{name}"
    control.attrs.update(name=name, id=key, aria_describedby=f"{key}-hint" if hint else None)
    return tags.div(
        tags.label(label, for_=key),
        control,
        tags.small(hint, id=f"{key}-hint") if hint else None,
        class_="field",
    )


def hidden(name: str, value: str) -> Tag:
    return tags.input(type="hidden", name=name, value=value)


def fields(*children: TagChild) -> Tag:
    return tags.div(*children, class_="fields")


def buttons(*children: TagChild) -> Tag:
    return tags.div(*children, class_="buttons")


def fold(title: str, *children: TagChild, opened: bool = False) -> Tag:
    return tags.details(tags.summary(title), *children, open=opened, class_="more")


def caution(*children: TagChild) -> Tag:
    return tags.div(*children, class_="notice")


def error(text: str) -> Tag | None:
    message = tags.div(tags.strong("Error: "), text, class_="notice bad", role="alert")
    return message if text else None
