"""One open page: joins each step's controls to the folder, and its outputs to spr's results."""

import functools
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from htmltools import HTML, TagChild, TagList
from shiny import Inputs, reactive, render, ui

import spr
from spr.app import documents, layout, screens
from spr.app.documents import Document
from spr.app.fitting import FitProgress, Fitter
from spr.app.folder import FIT, GOALS, STUDY, Folder
from spr.app.quotas import Quotas

Fields = dict[str, str]
_LOOK_SECONDS = 0.4


class AppState:
    """What one open page knows. The folder is the only store, and every page follows it."""

    def __init__(self, inputs: Inputs, folder: Folder, fitter: Fitter) -> None:
        self.inputs, self.folder, self.fitter = inputs, folder, fitter
        self.errors = {name: reactive.value("") for name in layout.ERRORS}
        self.stamp: reactive.Value[object] = reactive.value(None)
        self.saved: reactive.Value[object] = reactive.value(None)  # the goals change this too
        self.place: reactive.Value[Folder | None] = reactive.value(None)
        self.progress = reactive.value(FitProgress())
        self.activity = reactive.value(fitter.progress.state)
        self.seconds = reactive.value(0)
        self.picked = reactive.value("")
        self.check = reactive.calc(self._check)
        self.fit = reactive.calc(self._fit)
        self.is_stale = reactive.calc(self._is_stale)
        for name, text in self.errors.items():
            self.output(f"error_{name}")(functools.partial(lambda t: layout.error(t()), text))

        @reactive.effect(priority=1)
        def _follow() -> None:
            reactive.invalidate_later(_LOOK_SECONDS)
            self.look()

    def look(self) -> None:
        """Notice what has changed, whether this page, another or the user's editor changed it."""
        progress = self.fitter.progress  # First, since a fit is saved before it is called done.
        paths = (self.folder.path / name for name in (STUDY, GOALS))
        found: list[tuple[reactive.Value[Any], object]] = [
            (self.stamp, self.folder.stamp()),
            (self.saved, [path.exists() and path.stat().st_mtime_ns for path in paths]),
            (self.place, self.folder.last_fit()),
            (self.progress, progress),
            (self.activity, progress.state),
            (self.seconds, int(time.monotonic()) if progress.state == "fitting" else 0),
        ]
        with reactive.isolate():
            if self.activity() == "fitting" and progress.state == "done":
                self.go("answer", only_from="fit")
            for value, now in found:
                if value() != now:
                    value.set(now)

    def go(self, step: str, *, only_from: str | None = None) -> None:
        if only_from is None or self.inputs.step() == only_from:
            ui.update_navset("step", selected=step)

    def study(self) -> Document:
        self.stamp()
        return self.folder.study()

    def _check(self) -> "spr.checking.Check | None":
        self.stamp()
        return self.folder.check()

    def _fit(self) -> "spr.Reconstruction | None":
        place = self.place()
        return spr.load(place.inside(FIT)) if place else None

    def _is_stale(self) -> bool:
        self.stamp()
        place = self.place()
        return place is not None and self.folder.has_changed_since(place)

    def regions(self) -> list[str]:
        fit = self.fit()
        return [one.region or "" for one in fit.fits] if fit else [""]

    def region(self) -> str:
        return self.picked() if self.picked() in self.regions() else self.regions()[0]

    def output(self, name: str, *, quiet: bool = False) -> Callable[[Callable[[], TagChild]], None]:
        """Show a function's result, or its error unless the step shows that elsewhere (`quiet`)."""

        def register(function: Callable[[], TagChild]) -> None:
            def shown() -> TagChild:
                try:
                    return function()
                except (spr.InputError, OSError) as error:
                    return None if quiet else layout.error(self.folder.words(error))

            shown.__name__ = name
            render.ui(shown)

        return register

    def on(self, form: str, errors: str) -> Callable[[Callable[[Fields], None]], None]:
        """Act on a form's fields, and show what goes wrong under `errors`."""

        def register(function: Callable[[Fields], None]) -> None:
            @reactive.effect
            @reactive.event(self.inputs[f"form_{form}"])
            def _act() -> None:
                sent = self.inputs[f"form_{form}"]()
                with self._reporting(errors):
                    function({key: str(text).strip() for key, text in sent["fields"].items()})
                self.look()

        return register

    @contextmanager
    def _reporting(self, name: str) -> Iterator[None]:
        try:
            yield
            self.errors[name].set("")
        except (spr.InputError, OSError) as error:
            self.errors[name].set(self.folder.words(error))
        except Exception as error:  # Shiny would close the page.
            traceback.print_exc()
            self.errors[name].set(f"spr has a fault of its own: {error!r}")


def connect(inputs: Inputs, folder: Folder, fitter: Fitter) -> None:
    state = AppState(inputs, folder, fitter)
    for step in (_files, _check, _fit, _answer, _quota):
        step(state)

    @render.text
    def title() -> str:
        with suppress(spr.InputError):
            return str(state.study().get("title") or "spr: from harvest records to a quota")
        return "spr"


def _files(state: AppState) -> None:
    folder = state.folder
    state.output("files")(lambda: screens.files(study=state.study(), names=folder.files()))

    @state.output("editor")
    def editor() -> TagChild:
        state.saved()
        return screens.editor(folder.study_text())

    @state.on("dropped", "files")
    def dropped(sent: Fields) -> None:
        names = sent["names"].split("/")
        if "study" in sent:
            folder.adopt(sent["study"] + "\n", names)
        else:
            folder.guess_roles(name for name in folder.files() if name in names)
        if sent["errors"]:
            raise spr.InputError(sent["errors"])

    @state.on("role", "files")
    def role(sent: Fields) -> None:
        file, (chosen,) = sent.pop("file"), sent.values()
        if file in folder.files() and chosen in documents.ROLES:
            folder.set_role(file, chosen)

    @state.on("example", "files")
    def example(sent: Fields) -> None:
        folder.open_example()
        state.go("check")

    @state.on("restart", "files")
    def restart(sent: Fields) -> None:
        state.fitter.cancel()
        folder.start_again()

    state.on("study", "study")(lambda sent: folder.adopt(sent["text"] + "\n"))


def _check(state: AppState) -> None:
    folder = state.folder

    @state.output("questions")
    def questions() -> TagChild:
        check, study = state.check(), state.study()
        if check is None:
            return screens.NO_HARVEST
        unused = screens.unused(folder.files(), study)
        return TagList(unused, screens.questions(check, _serial(check), study))

    @state.output("reading", quiet=True)
    def reading() -> TagChild:
        check = state.check()
        return HTML(check.reading_html()) if check else None

    @state.on("answers", "check")
    def answers(sent: Fields) -> None:
        state.look()
        check = state.check()
        if check is None or sent["serial"] != str(_serial(check)):
            raise spr.InputError("the files have changed, and so have the questions. Look again.")
        keys = {place: f"question-{place}" for place in range(len(check.questions))}
        chosen = {place: int(sent[key]) for place, key in keys.items() if key in sent}
        if not (chosen or "season" in sent):
            raise spr.InputError("choose an answer first.")
        spr.ReadOptions(season=sent.get("season") or None)  # A faulty one must not be saved.
        if chosen:
            folder.save_answers(check.answer(chosen))
        if "season" in sent:
            study = folder.study()
            documents.put(study.setdefault("options", {}), "season", sent["season"])
            folder.save(study)

    @state.on("forget", "check")
    def forget(sent: Fields) -> None:
        folder.keep([STUDY])
        folder.save(documents.without_answers(folder.study()))


def _serial(check: "spr.checking.Check") -> int:
    return hash(repr(check.questions))


def _fit(state: AppState) -> None:
    @state.output("settings")
    def settings() -> TagChild:
        check = state.check()
        return screens.settings(state.study(), check) if check else screens.NO_HARVEST

    @state.output("fit_buttons", quiet=True)
    def fit_buttons() -> TagChild:
        fitting = state.activity() == "fitting"
        return screens.fit_buttons(state.activity(), None if fitting else state.check())

    @state.output("progress")
    def progress() -> TagChild:
        state.seconds()
        fit = state.fit() if state.activity() in ("failed", "cancelled") else None
        return screens.progress(state.progress(), bool(fit and any(f.converged for f in fit.fits)))

    @state.on("fit", "fit")
    def fit(sent: Fields) -> None:
        _start_fit(state, sent)

    state.on("cancel", "fit")(lambda sent: state.fitter.cancel())


def _start_fit(state: AppState, sent: Fields) -> None:
    study = state.folder.study()
    model = study.setdefault("model", {})
    for key in sent.keys() & screens.FORMULAS:
        documents.put(model, key, sent[key])
    for key in sent.keys() & screens.ASSUMED:
        parts = sent[key].strip("[]").replace(",", " ").split()
        documents.put(model, key, [_number(part) for part in parts])
    managed = sent["managed"].split(", ")
    documents.put(model, "managed", managed if len(managed) > 1 else managed[0])
    documents.put(study, "title", sent.get("title", study.get("title")))
    spr.Model.from_dict(model)  # Faulty settings must not be saved.
    if study != state.folder.study():
        state.folder.save(study)
    state.fitter.fit()


def _number(text: str) -> float | str:
    """Other text is left for the model to refuse, in its own words."""
    with suppress(ValueError):
        return float(text)
    return text


def _cautions(state: AppState) -> TagChild:
    place = state.place()
    notices = map(layout.caution, place.notices() if place else [])
    return TagList(screens.stale() if state.is_stale() else None, *notices)


def _answer(state: AppState) -> None:
    @state.output("answer")
    def answer() -> TagChild:
        fit = state.fit()
        return TagList(_cautions(state), screens.first_screen(fit)) if fit else screens.NO_FIT

    @state.output("unit_menu", quiet=True)
    def unit_menu() -> TagChild:
        onward = layout.onward("quota", "Next: set a quota")
        return state.fit() and screens.unit_menu("unit", state.regions(), state.region(), onward)

    @state.output("unit", quiet=True)
    def unit() -> TagChild:
        fit = state.fit()
        return screens.unit(fit, state.region()) if fit else None

    @state.on("pick", "goal")
    def pick(sent: Fields) -> None:
        state.picked.set(*sent.values())


def _quota(state: AppState) -> None:
    # The slider is drawn again when the goal moves it, but not while the user does.
    goal_changes = reactive.value(0)
    last: dict[tuple[object, ...], spr.Advice] = {}

    # A form sends all its fields, so one left as it was would undo what another page has saved.
    saved_here: reactive.Value[object] = reactive.value(None)
    changes_elsewhere = reactive.value(0)

    @reactive.effect(priority=1)
    @reactive.event(state.saved)
    def _notice_changes() -> None:
        if state.saved() != saved_here():
            changes_elsewhere.set(changes_elsewhere() + 1)

    def quotas() -> Quotas:
        fit = state.fit()
        if fit is None:
            raise spr.InputError("there is no fit yet.")
        return Quotas(state.folder, fit)

    def key() -> tuple[object, ...]:
        return state.place(), state.region(), repr(state.saved())

    def advice() -> "spr.Advice":
        if key() not in last:
            last.clear()
            wish = quotas().wishes().get(state.region(), {})
            last[key()] = quotas().for_unit(state.region(), wish)
        return last[key()]

    def change(region: str, own: Fields, shared: Document) -> None:
        """A form names its unit, since another may have been picked by the time that it arrives."""
        found = quotas().change(region, own, shared)
        state.look()
        saved_here.set(state.saved())
        last.clear()
        if region == state.region():
            last[key()] = found

    @state.output("quota_unit")
    def quota_unit() -> TagChild:
        if state.fit() is None:
            return screens.NO_FIT
        menu = screens.unit_menu("quota-unit", state.regions(), state.region())
        return TagList(_cautions(state), menu)

    @state.output("goal", quiet=True)
    def goal() -> TagChild:
        changes_elsewhere(), state.inputs.step()
        own, region = quotas(), state.region()
        return screens.goal(own.fit, region, own.wishes().get(region, {}), own.settings())

    @state.output("slider", quiet=True)
    def slider() -> TagChild:
        goal_changes(), changes_elsewhere(), state.region(), state.inputs.step()
        with reactive.isolate():
            return screens.slider(advice().to_dict()["advice"][0])

    @state.output("forecast")
    def forecast() -> TagChild:
        if (fit := state.fit()) is None:
            return None
        control = advice().to_dict()["advice"][0]["control"]
        in_part = control != "all" and control in screens.groups(fit.tables["harvest"])
        unmanaged = in_part and fit.model.state_space and control not in fit.model.managed
        return screens.forecast(advice(), unmanaged)

    @state.on("wish", "goal")
    def wish(sent: Fields) -> None:
        own = {"goal": sent["goal"], "floor": sent["floor"]}
        shared: Document = {key: sent[key] for key in ("control", "success", "max_change")}
        shared["years"] = int(sent["years"]) if sent["years"].isdecimal() else sent["years"]
        saved = quotas().wishes().get(sent["region"], {})
        before = quotas().settings() | saved
        if own != {"goal": str(before.get("goal", "hold")), "floor": str(before.get("floor", ""))}:
            own["given_quota"] = ""
        if "success" in saved:
            own["success"] = shared.pop("success")
        change(sent["region"], own, shared)
        state.errors["quota"].set("")
        goal_changes.set(goal_changes() + 1)

    @state.on("quota", "quota")
    def quota(sent: Fields) -> None:
        change(sent["region"], {"given_quota": sent["given_quota"]}, {})
        if not sent["given_quota"]:
            goal_changes.set(goal_changes() + 1)

    @state.on("reset", "quota")
    def reset(sent: Fields) -> None:
        change(sent["region"], {"given_quota": ""}, {})
        goal_changes.set(goal_changes() + 1)

    @state.on("manage", "quota")
    def manage(sent: Fields) -> None:
        _start_fit(state, {"managed": advice().advice["control"].iloc[0]})
        state.go("fit")

    @state.output("downloads")
    def downloads() -> TagChild:
        state.saved()
        if state.fit() is None:
            return screens.NO_FIT
        try:
            found = quotas().for_all()
            shown: TagChild = TagList(screens.by_hand(found), screens.first_screen(found))
        except spr.InputError as error:
            shown = layout.error(f"there are no quotas: {state.folder.words(error)}")
        return TagList(_cautions(state), screens.downloads(), shown)
