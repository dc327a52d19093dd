import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from spr._core.errors import InputError
from spr.cli.app import app
from spr.parallel import WorkerError, run_chunks
from spr.parallel import cluster as dask_module
from tests.parallel import tasks
from tests.parallel.loopback import dask_cluster


@pytest.fixture
def cluster(tmp_path):
    with dask_cluster(tmp_path) as started:
        yield started


def test_a_killed_worker_loses_nothing_and_a_killed_scheduler_is_reported(cluster, tmp_path):
    task = partial(tasks.stall_once_at_four, tmp_path)
    marker = tmp_path / "stalled"

    def run():
        return list(run_chunks(task, range(30), scheduler=cluster.address))

    with ThreadPoolExecutor(1) as background:
        results = background.submit(run)
        tasks.wait_for(marker.exists)
        (stalled,) = (w for w in cluster.workers if w.pid == int(marker.read_text()))
        stalled.kill()
        assert tasks.same(results.result(90), 30)

        marker.unlink()
        results = background.submit(run)
        tasks.wait_for(marker.exists)
        cluster.scheduler.kill()
        with pytest.raises(WorkerError, match="was lost"):
            results.result(90)


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(dask_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        with pytest.raises(InputError, match="cannot reach"):
            list(run_chunks(tasks.draw, [0], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"))


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"wildlife-spr\[dask\]"):
        list(run_chunks(tasks.draw, [0], scheduler="unused"))


def policy_on(cluster):
    command = ["policy", "mcghee2006", "--rates", "0.1", "--scheduler", cluster.address]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == 1
    return done.stderr.splitlines()


def test_no_worker_and_then_one_of_another_version_are_a_line_each(tmp_path, monkeypatch):
    older = "import spr._version; spr._version.__version__ = '0.0.9'"
    with dask_cluster(tmp_path, names=()) as cluster:

        def sleep(seconds):
            cluster.add_worker("old", older)
            tasks.wait_for((tmp_path / "old/ready").exists)

        monkeypatch.setattr(dask_module, "time", SimpleNamespace(sleep=sleep))
        waiting, error = policy_on(cluster)
    assert "Waiting for workers" in waiting and "has spr 0.0.9, not" in error


def test_a_scheduler_without_spr_is_one_line(tmp_path):
    with dask_cluster(tmp_path, (), "import sys; sys.modules['spr'] = None") as cluster:
        (error,) = policy_on(cluster)
    assert "the scheduler at" in error and "lacks spr" in error
