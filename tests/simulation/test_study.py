"""Whole studies, all with the one default model so that it is compiled once."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spr._core.errors import InputError
from spr.cli.app import app
from spr.reconstruction.fitting.batch import BatchFit, fit_batch
from spr.reconstruction.fitting.intervals import wald
from spr.reconstruction.model import Model
from spr.simulation import Simulation, scoring, simulate, study
from spr.simulation.design import Cell
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates
from tests.parallel.loopback import dask_cluster
from tests.parallel.tasks import wait_for

EXAMPLE = Path(__file__).parents[2] / "examples" / "telemetry_design.toml"
SMALL = {"replicates": 96, "seed": 5, "progress": False}


@pytest.fixture(scope="module")
def whole():
    return simulate(workers=1, **SMALL)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(Cell, "chunk_size", 7)


@pytest.fixture
def guesses(monkeypatch):
    """In place of the fitter: harvest over 0.4, failing where the first count is odd."""

    def guess(records, model):
        estimate = records.aged.sum((1, 2)) / 0.4
        status = np.where(records.aged[:, 0, 0, 0] % 2, "boundary", "converged")
        total = wald(estimate.sum(0), 0.1 * estimate.sum(0))
        found = {"status": status, "abundance": wald(estimate, 0.1 * estimate), "total": total}
        return replace(BatchFit.refused(records), **found)

    monkeypatch.setattr(scoring, "fit_batch", guess)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(f"{Simulation._shown_by}.figures", lambda result: ())


def spr(*arguments):
    return CliRunner().invoke(app, ["simulate", "--workers", "1", *map(str, arguments)])


def test_the_figures_are_those_of_the_fits(whole):
    records, truth = draw_replicates(Population(), Monitoring(), 5, range(96))
    fitted, truth = fit_batch(records, Model()).abundance, truth[:, 0]
    (cell,) = whole.cells.to_dict("records")
    assert cell["failed"] == 0 and len(whole.by_year) == 25
    bias = np.median(fitted.estimate / truth - 1, axis=0).mean()
    assert cell["median_relative_bias"] == pytest.approx(bias, abs=1e-7)
    assert cell["coverage"] == np.mean((fitted.lower <= truth) & (truth <= fitted.upper))
    # TMB gives +0.1% and 95.9% for this cell; these are three Monte Carlo errors at 96 replicates.
    assert bias == pytest.approx(0.001, abs=0.035)
    assert cell["coverage"] == pytest.approx(0.959, abs=0.055)
    assert "HT-RE (penalized)" in whole.summary()


def test_python_writes_the_report(whole, tmp_path):
    whole.report(tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text()
    assert "<svg" in page and f"{100 * whole.cells['coverage'][0]:.1f} (" in page


def test_workers_and_chunks_change_nothing(whole, small_chunks):
    assert simulate(workers=2, **SMALL).to_dict() == whole.to_dict()


@pytest.mark.long
def test_dask_with_a_killed_worker_changes_nothing(whole, small_chunks, tmp_path):
    kept = tmp_path / "kept"
    with dask_cluster(tmp_path) as cluster, ThreadPoolExecutor(1) as background:
        running = background.submit(simulate, scheduler=cluster.address, checkpoint=kept, **SMALL)
        wait_for(lambda: running.done() or any(kept.glob("chunk-*")), seconds=300)
        cluster.workers[0].kill()
        assert running.result(300).to_dict() == whole.to_dict()


def test_the_same_command_resumes_after_ctrl_c(
    whole, small_chunks, no_figures, tmp_path, monkeypatch
):
    starts = []

    def interrupted_once(chunk):
        starts.append(chunk.replicates.start)
        if len(starts) == 4:
            raise KeyboardInterrupt
        return scoring.run_chunk(chunk)

    monkeypatch.setattr(study, "run_chunk", interrupted_once)
    command = ["--replicates", 96, "--out", tmp_path, "--json"]
    stopped = spr(*command, "--seed", 5)
    assert stopped.exit_code == 130 and "resumes" in stopped.stderr and not stopped.stdout
    resumed = spr(*command, "--seed", 5)
    assert resumed.exit_code == 0 and json.loads(resumed.stdout) == whole.to_dict()
    assert starts == [0, 7, 14, 21, *range(21, 96, 7)]
    other = spr(*command, "--seed", 6)
    assert other.exit_code == 2 and "'seed' differs" in other.stderr
    assert json.loads((tmp_path / "simulate.json").read_text())["seed"] == 5


@pytest.mark.long
def test_the_example_finds_a_design(tmp_path):
    run = spr(EXAMPLE, "--replicates", 16, "--out", tmp_path)
    assert run.exit_code in (0, 3) and "Least telemetry in the grid for a CV of 15%" in run.stdout
    cv = pd.read_csv(tmp_path / "cells.csv").set_index(["radios", "telemetry_years"])["cv"]
    assert len(cv) == 12 and cv[120, 8] < 0.15 < cv[15, 2]
    assert (tmp_path / "figures/telemetry-1.png").exists()


def test_the_json_keeps_every_key_of_format_1(whole):
    frozen = json.loads((Path(__file__).parent / "format1.json").read_text())
    document = whole.to_dict()
    assert frozen.keys() <= document.keys()
    assert frozen["cells"][0].keys() <= document["cells"][0].keys()


def test_failures_are_counted_shown_and_not_scored(guesses, tmp_path):
    records, truth = draw_replicates(Population(), Monitoring(), 1, range(40))
    even = records.aged[:, 0, 0, 0] % 2 == 0
    error = records.aged.sum((1, 2))[even] / 0.4 / truth[even, 0] - 1
    run = spr("--replicates", 40, "--json")
    document = json.loads(run.stdout)
    assert run.exit_code == 3 and f"{np.sum(~even)} of 40 fits failed" in run.stderr
    assert document["cells"][0]["failed"] == document["failures"][0]["count"] == np.sum(~even)
    assert document["cells"][0]["relative_rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert "not a random sample" in document["notes"][0]


def test_a_joint_fit_is_scored_for_the_total_and_each_kind_of_region(guesses):
    population = {"regions": 3, "variation": 0, "sd_effort": 0, "sd_region": 0}
    result = simulate(
        population=population, monitoring={"telemetry_regions": 2}, workers=1, **SMALL
    )
    rmse = result.cells.set_index("scope")["relative_rmse"]
    assert list(rmse.index) == ["total", "regions with telemetry", "regions without telemetry"]
    binomial = np.sqrt(0.6 / 0.4 / 40_000)
    assert rmse.tolist() == pytest.approx([binomial / np.sqrt(3), binomial, binomial], rel=0.15)


@pytest.mark.long
def test_the_published_design_draws_both_figures(guesses, tmp_path):
    run = spr("published", "--replicates", 3, "--model", "ht-re,aa-fe", "--out", tmp_path)
    assert run.exit_code == 3 and len(pd.read_csv(tmp_path / "cells.csv")) == 28
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        "bias-coverage",
        "scenarios",
    }


def test_users_text_stays_text(guesses, tmp_path):
    text = "<script>$x^$[red]"
    (tmp_path / "study.toml").write_text(
        f"format = 1\nreplicates = 1\ntitle = '{text}'\n[[model]]\nlabel = '={text}'\n"
    )
    run = spr(tmp_path / "study.toml", "--out", tmp_path / "out")
    assert text in run.stdout and "<script>" not in (tmp_path / "out/report.html").read_text()
    assert f"'={text}" in (tmp_path / "out/cells.csv").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ["--variation", "low"],
        ["--telemetry-years", "2.5"],
        ["--variance", "reml"],
        ["--workers", "0"],
        ["absent.toml"],
        ["--fit", "absent.json"],
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, tmp_path):
    run = spr(*arguments, "--out", tmp_path / "out")
    assert run.exit_code == 2 and run.stderr.startswith("Error: ")
    assert not (tmp_path / "out").exists()


def test_a_study_is_a_path():
    with pytest.raises(InputError, match="fit="):
        simulate({"replicates": 5})
