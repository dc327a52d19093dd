"""Fits in one other process, which keeps its compiled models and can be stopped at any moment."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Literal, NamedTuple

import spr
from spr._core.progress import Task, listening
from spr.app.folder import FIT, GOALS, NOTICES, STUDY, Folder
from spr.app.quotas import Quotas
from spr.tables import write_text

_UNFINISHED = ".fit.json"


class FitProgress(NamedTuple):
    state: Literal["idle", "fitting", "done", "failed", "cancelled"] = "idle"
    text: str = ""
    share: float | None = None  # of the work, where that is known
    started: float = 0.0


class Fitter:
    """It belongs to the program and not to a page, so a fit goes on after the browser closes."""

    def __init__(self, folder: Folder) -> None:
        self.progress, self._folder = FitProgress(), folder
        self._follower: threading.Thread | None = None
        self._cancelled = False
        self._start_worker()

    def _start_worker(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._worker = context.Process(target=_work, args=(theirs,))
        self._worker.start()
        theirs.close()

    def fit(self) -> None:
        """Start on the study as it now stands, and return at once."""
        if self.progress.state == "fitting":
            return
        if not self._worker.is_alive():
            self._start_worker()
        place, self._cancelled = self._folder.copy_for_a_fit(), False
        self.progress = FitProgress("fitting", "Starting", None, time.monotonic())
        self._follower = threading.Thread(target=self._follow, args=(place,), daemon=True)
        self._follower.start()

    def _follow(self, place: Path) -> None:
        try:
            self._pipe.send(place)
            while (message := self._pipe.recv())[0] == "fitting":
                self.progress = self.progress._replace(text=message[1], share=message[2])
            kind, text = message
            # A fit without any estimate is worth showing, but not in place of an earlier one.
            if kind == "done" or (kind == "no estimate" and self._folder.last_fit() is None):
                take_up(self._folder, place)
            ended = FitProgress("done") if kind == "done" else FitProgress("failed", text)
        except spr.InputError as error:
            ended = FitProgress("failed", self._folder.words(error))
        except (EOFError, OSError):
            text = "the fit stopped unexpectedly. It may have run out of memory."
            ended = FitProgress("cancelled") if self._cancelled else FitProgress("failed", text)
        if not (place / FIT).exists():
            shutil.rmtree(place, ignore_errors=True)
        self.progress = ended

    def cancel(self) -> None:
        """Nothing can interrupt a compilation, so the worker is replaced."""
        if self.progress.state == "fitting":
            self.close()
            self._start_worker()

    def close(self) -> None:
        self._cancelled = True
        self._worker.kill()
        self._worker.join()
        if self._follower:
            self._follower.join()
        self._pipe.close()


def take_up(folder: Folder, place: Path) -> None:
    """Make a finished fit the last. Its goals come first, so that it never shows an old quota."""
    if (folder.path / GOALS).exists() or "goals" in folder.advice_settings():
        last, earlier = folder.last_fit(), None
        with suppress(spr.InputError):  # A damaged fit must not stand in the way of a new one.
            earlier = spr.load(last.inside(FIT)) if last else None
        if notices := Quotas(folder, spr.load(place / _UNFINISHED)).carry_over(earlier):
            write_text(place / NOTICES, "\n".join(notices) + "\n")
    (place / _UNFINISHED).replace(place / FIT)


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    spr.enable_cache()
    run = spr.run  # The libraries load now, while the user is still choosing files.

    def tell(tasks: tuple[Task, ...]) -> None:
        shares = [task.done / task.total for task in tasks if task.total and task.done]
        if tasks:
            pipe.send(("fitting", tasks[-1].text, shares[0] if shares else None))

    while True:
        try:
            place = Folder(pipe.recv())
        except EOFError:
            return
        try:
            pipe.send(("fitting", "Reading the files", None))
            with listening(tell):
                chain = run(place.path / STUDY)
            for reason in chain.stopped.values():
                raise spr.InputError(reason)
            chain.fit.save(place.path / _UNFINISHED)
        except (spr.InputError, OSError) as error:
            pipe.send(("failed", place.words(error)))
        except Exception as error:  # The page must say something, whatever went wrong.
            pipe.send(("failed", f"spr has a fault of its own: {error!r}"))
        else:
            estimated = any(fit.converged for fit in chain.fit.fits)
            pipe.send(("done" if estimated else "no estimate", chain.fit.fits[0].advice))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
