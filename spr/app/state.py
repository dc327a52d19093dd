"""What one open page knows. The folder is the only store, and every page follows it."""

import functools
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from htmltools import TagChild
from shiny import Inputs, reactive, render, ui

import spr
from spr.app import controls
from spr.app.documents import Document
from spr.app.fitting import FitProgress, Fitter
from spr.app.folder import FIT, GOALS, STUDY, Folder
from spr.app.layout import ERRORS

Fields = dict[str, str]
_LOOK_SECONDS = 0.4


class AppState:
    def __init__(self, inputs: Inputs, folder: Folder, fitter: Fitter) -> None:
        self.inputs, self.folder, self.fitter = inputs, folder, fitter
        self.errors = {name: reactive.value("") for name in ERRORS}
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
            self.output(f"error_{name}")(functools.partial(lambda t: controls.error(t()), text))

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
                    return None if quiet else controls.error(self.folder.words(error))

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
