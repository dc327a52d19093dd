"""A progress bar on standard error, or a line now and then where that is a log file."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_SECONDS = 30.0


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished units. With no label nothing is shown."""
    if label is None:
        yield lambda count: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
        redirect_stdout=False,
    )
    task = bar.add_task(label, total=total)
    last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal last_line
        bar.advance(task, count)
        if not console.is_terminal and time.monotonic() - last_line > LOG_SECONDS:
            last_line = time.monotonic()
            console.print(f"{label} {bar.tasks[0].completed:.0f}/{total}")

    with bar:
        yield advance
