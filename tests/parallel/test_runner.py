import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from spr._core.errors import InputError
from spr.parallel import Checkpoint, WorkerError, run_chunks, split
from spr.parallel import workers as workers_module
from tests.parallel import tasks

ROOT = Path(__file__).resolve().parents[2]


def script(tmp_path, text):
    (tmp_path / "script.py").write_text(text)
    return subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_split_covers_the_range():
    assert split(5, 2) == [range(2), range(2, 4), range(4, 5)]
    assert split(0, 2) == []


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_order(workers):
    assert tasks.same(run_chunks(tasks.draw, range(20), workers=workers), 20)


def test_one_worker_is_this_process_and_others_have_one_thread():
    before = dict(os.environ)
    assert next(run_chunks(tasks.whereabouts, [0, 1]))["pid"] == os.getpid()
    for result in list(run_chunks(tasks.whereabouts, [0, 1], workers=2)):
        assert result["pid"] != os.getpid() and result["threads"] == "1"
        assert not psutil.pid_exists(int(result["pid"]))
    assert dict(os.environ) == before


def test_chunks_are_computed_only_as_they_are_taken():
    seen = []
    results = run_chunks(lambda chunk: seen.append(chunk) or {}, range(100))
    next(results), next(results)
    assert seen == [0, 1]


def test_progress_goes_to_standard_error_as_plain_text(capsys):
    list(run_chunks(tasks.draw, [0, 3], sizes=[10, 5], progress="[red]Fits"))
    out, err = capsys.readouterr()
    assert out == "" and "[red]Fits" in err and "15/15" in err


@pytest.mark.parametrize("workers", [0, -1, 1.5, True])
def test_bad_worker_counts_are_refused(workers):
    with pytest.raises(InputError, match="workers"):
        run_chunks(tasks.draw, [0], workers=workers)


def test_a_lambda_cannot_go_to_workers():
    with pytest.raises(InputError, match="top level"):
        list(run_chunks(lambda chunk: {}, [0, 1], workers=2))


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError, match="chunk two"):
        list(run_chunks(tasks.raise_at_two, range(4), workers=2))


def test_a_dead_worker_is_reported_and_the_run_resumes(tmp_path):
    kept = Checkpoint(tmp_path, {"seed": 1})
    with pytest.raises(WorkerError, match="stopped unexpectedly"):
        list(run_chunks(tasks.die_at_five, range(8), workers=2, checkpoint=kept))
    assert list(tmp_path.glob("chunk-*.npz"))
    assert tasks.same(run_chunks(tasks.draw, range(8), checkpoint=kept), 8)


def test_a_script_needs_no_main_guard(tmp_path):
    process = script(
        tmp_path,
        "from spr.parallel import run_chunks\nfrom tests.parallel import tasks\n"
        "print(len(list(run_chunks(tasks.draw, range(3), workers=2))))\n",
    )
    assert process.communicate(timeout=90) == ("3\n", "")


@pytest.mark.parametrize("guard", ["True", "__name__ == '__main__'"])
def test_a_task_defined_in_a_script_needs_the_guard(tmp_path, guard):
    process = script(
        tmp_path,
        "from spr.parallel import run_chunks\ndef task(chunk): return {'x': chunk}\n"
        f"if {guard}: print(len(list(run_chunks(task, range(3), workers=2))))\n",
    )
    out, err = process.communicate(timeout=90)
    assert "Workers import your script" in err if guard == "True" else out == "3\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_workers_and_resumes(tmp_path, stop):
    process = script(
        tmp_path,
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from functools import partial\nfrom spr.parallel import Checkpoint, run_chunks\n"
        "from tests.parallel import tasks\n"
        f"task = partial(tasks.stall_once_at_four, {str(tmp_path)!r})\n"
        f"kept = Checkpoint({str(tmp_path)!r}, {{}})\n"
        "list(run_chunks(task, range(8), workers=2, checkpoint=kept))\n",
    )
    tasks.wait_for(lambda: len(list(tmp_path.glob("chunk-*.npz"))) == 7)
    tasks.wait_for((tmp_path / "stalled").exists)
    worker = psutil.Process(int((tmp_path / "stalled").read_text()))
    process.send_signal(stop)
    process.communicate(timeout=60)

    def gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    tasks.wait_for(gone)
    redone = []
    results = run_chunks(
        lambda chunk: redone.append(chunk) or tasks.draw(chunk),
        range(8),
        checkpoint=Checkpoint(tmp_path, {}),
    )
    assert tasks.same(results, 8) and redone == [4]


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(workers_module, "sys", SimpleNamespace(platform="win32"))
    with workers_module.local_pool(128, needs_script=False) as pool:
        assert pool.size() == 61
