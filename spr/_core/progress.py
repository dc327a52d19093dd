"""What a long call is doing, for whoever waits on it.

Code that may take seconds says so with `task`. A program follows it with `listening`:

    with listening(lambda tasks: print([(one.text, one.done, one.total) for one in tasks])):
        spr.reconstruct(...)

Where nothing listens and standard error is a terminal, a long wait shows a progress bar. Tasks and
listeners belong to the thread that opened them.
"""

import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.table import Table

T = TypeVar("T")

# Starting Python takes a second or two of a command's wait, before any task is open.
QUIET_SECONDS = 1.0
_BRIEF_SECONDS = 0.5  # inner tasks shorter than this would only flicker
_TEXT_WIDTH, _BAR_WIDTH = 49, 12


@dataclass(eq=False)
class Task:
    text: str
    total: int | None = None  # None where the amount of work is not known beforehand
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def update(self, done: int) -> None:
        self.done = done
        _tell()


# It is given the open tasks, outermost first, at every change, and should return at once.
Listener = Callable[[tuple[Task, ...]], None]


class _Open(threading.local):
    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.listeners: list[Listener] = []


_OPEN = _Open()


def _tell() -> None:
    for listener in _OPEN.listeners:
        listener(tuple(_OPEN.tasks))


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Tell `listener`, in place of the terminal. An exception that it raises ends the work."""
    listeners = _OPEN.listeners
    listeners.append(listener)
    try:
        yield
    finally:
        listeners.remove(listener)


def shown_if(wanted: bool) -> AbstractContextManager[None]:
    """Unless it is `wanted`, the work in this block starts no progress bar."""
    return nullcontext() if wanted else listening(lambda tasks: None)


@contextmanager
def task(text: str, total: int | None = None) -> Iterator[Task]:
    """Say what this block, or decorated function, is doing."""
    with ExitStack() as stack:
        if not _OPEN.listeners and on_terminal():
            stack.enter_context(listening(stack.enter_context(_bar_after_a_while())))
        tasks, new = _OPEN.tasks, Task(text, total)
        tasks.append(new)
        try:
            _tell()
            yield new
        finally:
            # A loop that an error broke off may not have closed its own task yet.
            if new in tasks:
                del tasks[tasks.index(new) :]
        _tell()


def counted(text: str, items: Collection[T]) -> Iterator[T]:
    """The items of a `for` loop, as a task."""
    with task(text, len(items)) as loop:
        for item in items:
            yield item
            loop.update(loop.done + 1)


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        # Standard error may be None, as under pythonw, closed, or a logger that can only write.
        return False


@contextmanager
def _bar_after_a_while() -> Iterator[Listener]:
    """Draw the open tasks, a line each, and wipe them when they end.

    Another thread draws them, since a compilation does not return until it is done.
    """
    shown: tuple[Task, ...] = ()

    def listener(tasks: tuple[Task, ...]) -> None:
        nonlocal shown
        shown = tasks

    def begin() -> None:
        from rich.console import Console
        from rich.live import Live

        live = Live(
            console=Console(stderr=True),
            get_renderable=lambda: _table(shown),
            transient=True,
            redirect_stdout=False,
        )
        stack.enter_context(live)

    with ExitStack() as stack:
        timer = threading.Timer(QUIET_SECONDS, begin)
        timer.daemon = True
        timer.start()
        try:
            yield listener
        finally:
            timer.cancel()
            timer.join()


def _table(tasks: tuple[Task, ...]) -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    table, now = Table.grid(padding=(0, 1)), time.monotonic()
    for depth, one in enumerate(tasks):
        seconds = now - one.started
        if depth and seconds < _BRIEF_SECONDS:
            break
        figures = str(timedelta(seconds=int(seconds)))
        if one.total:
            figures += f"  {one.done:,}/{one.total:,}"
        if one.total and one.done:
            figures += f", {timedelta(seconds=int(seconds * (one.total / one.done - 1)))} left"
        text = "".join(character if character.isprintable() else " " for character in one.text)
        bar = ProgressBar(one.total, one.done, width=_BAR_WIDTH)
        table.add_row(Text(("  " * depth + text).ljust(_TEXT_WIDTH)), bar, Text(figures))
    return table
