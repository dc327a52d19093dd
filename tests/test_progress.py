import io
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from spr._core import progress
from spr._core.progress import counted, listening, shown_if, task
from spr.laplace.compiling import compile_program


class Terminal(io.StringIO):
    def isatty(self):
        return True


def watch(monkeypatch, stream, quiet_seconds):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    return stream


def test_a_listener_hears_of_nested_tasks_and_their_counts():
    heard = []
    with listening(lambda tasks: heard.append([(t.text, t.done, t.total) for t in tasks])):
        for _ in counted("regions", "ab"):
            with task("fit"):
                pass
    assert [("regions", 1, 2), ("fit", 0, None)] in heard
    assert heard[-2:] == [[("regions", 2, 2)], []]


def test_a_failure_closes_its_tasks():
    items = counted("dividing", [0])
    with pytest.raises(ZeroDivisionError), task("outer"):
        for item in items:
            1 / item
    heard = []
    with listening(heard.append), task("next"):
        assert [one.text for one in heard[-1]] == ["next"]


def test_a_program_is_announced_only_when_it_is_compiled():
    heard, program = [], compile_program(lambda x: x + 1, None, light=True, purpose="a sum")
    with listening(lambda tasks: heard.extend(one.text for one in tasks)):
        program(np.zeros(2)), program(np.ones(2))
    assert heard == ["Compiling a sum"]


def test_a_long_wait_on_a_terminal_shows_a_bar_with_plain_text(monkeypatch):
    terminal, limit = watch(monkeypatch, Terminal(), 0), time.monotonic() + 60
    with task("[red]Unit\x07 7", 4) as run:
        run.update(3)
        while "3/4" not in terminal.getvalue() and time.monotonic() < limit:
            time.sleep(0.05)
    assert "[red]Unit  7" in terminal.getvalue() and "3/4" in terminal.getvalue()
    assert sys.stderr is terminal


@pytest.mark.parametrize(
    ("stream", "quiet_seconds", "wanted"),
    [(Terminal, 60, True), (Terminal, 0, False), (io.StringIO, 0, True)],
)
def test_a_short_wait_a_silenced_one_and_a_log_show_nothing(
    monkeypatch, stream, quiet_seconds, wanted
):
    errors, threads = watch(monkeypatch, stream(), quiet_seconds), threading.active_count()
    with shown_if(wanted), task("Fitting"):
        time.sleep(0.3)
    assert errors.getvalue() == "" and threading.active_count() <= threads


def test_work_goes_on_where_standard_error_is_missing_closed_or_a_logger(monkeypatch):
    closed = io.StringIO()
    closed.close()
    for stream in (None, closed, SimpleNamespace(write=len)):
        monkeypatch.setattr(sys, "stderr", stream)
        assert list(counted("Fitting", "ab")) == ["a", "b"]


def test_a_plain_fit_does_not_import_the_checks():
    code = "import sys, spr.api; print('spr.reconstruction.diagnostics.run' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
