"""A real folder of the release ab3c196: two cells of eight replicates, in chunks of four."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from spr._core.errors import InputError
from spr.simulation import scoring, simulate, study

FROZEN = Path(__file__).parent / "checkpoint-ab3c196"
# The bias of each cell as that release reported it.
RELEASED = [-0.012164547119173221, -0.010760538729373366]


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FROZEN, tmp_path / "kept"))


@pytest.fixture
def computed(monkeypatch):
    """The radios and the first replicate of each chunk that was run."""
    found = []

    def noted(chunk):
        found.append((chunk.cell.monitoring.radios, chunk.replicates.start))
        return scoring.run_chunk(chunk)

    monkeypatch.setattr(study, "run_chunk", noted)
    return found


@pytest.fixture
def corrected(monkeypatch):
    """An estimator that gives a tenth more."""
    score = scoring.score

    def higher(fitted, *others):
        return score(replace(fitted, estimate=1.1 * fitted.estimate), *others)

    monkeypatch.setattr(scoring, "score", higher)


def run(folder, **changes):
    options = {"radios": [30, 60], "replicates": 8, "seed": 5, "workers": 1, "progress": False}
    return simulate(checkpoint=folder, **options | changes)


def bias(result):
    return result.cells["median_relative_bias"].tolist()


def chunks(folder):
    return {path.name: path.read_bytes() for path in folder.glob("chunk-*")}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "checkpoint.json").read_text())
    change(manifest)
    (folder / "checkpoint.json").write_text(json.dumps(manifest))


def test_a_finished_folder_opens_without_a_scheduler(folder, computed):
    result = run(folder, scheduler="")
    assert bias(result) == pytest.approx(RELEASED, abs=1e-12) and not computed
    assert "other estimates" not in " ".join(result.notes)


def test_a_half_finished_folder_resumes(folder, computed):
    (folder / "chunk-000003.npz").unlink()
    assert bias(run(folder)) == pytest.approx(RELEASED, abs=1e-4)
    assert computed == [(60, 4)]


def test_a_key_that_the_folder_lacks_is_its_default_and_labels_decide_nothing(folder):
    def older(manifest):
        manifest["spr"] = "0.0.1"
        for cell in manifest["study"]["cells"]:
            del cell["model"]["variance"]
            cell["method"] = "An older name"

    edit_manifest(folder, older)
    assert bias(run(folder)) == pytest.approx(RELEASED, abs=1e-12)
    with pytest.raises(InputError, match=r"model\.variance' differs"):
        run(folder, variance="ml")


def test_a_key_that_only_the_folder_has_makes_it_another_study(folder):
    edit_manifest(folder, lambda manifest: manifest["study"]["cells"][0]["model"].update(new=1))
    with pytest.raises(InputError, match=r"model\.new' differs"):
        run(folder)


def test_a_finished_folder_of_another_estimator_opens_and_says_so(folder, corrected):
    result = run(folder)
    assert bias(result) == pytest.approx(RELEASED, abs=1e-12)
    assert "other estimates for 2 of 2 cells" in " ".join(result.notes)
    assert chunks(folder) == chunks(FROZEN)


def test_estimators_are_never_mixed_and_nothing_is_lost(folder, corrected):
    (folder / "chunk-000003.npz").unlink()
    before = chunks(folder)
    result = run(folder)
    assert bias(result) == pytest.approx(1.1 * (1 + np.array(RELEASED)) - 1, abs=1e-4)
    assert chunks(folder / "earlier-1") == before and "earlier-1" in " ".join(result.notes)


def test_a_new_array_does_not_cost_the_stored_chunks(folder, computed, monkeypatch):
    score = scoring.score
    monkeypatch.setattr(scoring, "score", lambda *a: score(*a) | {"new": score(*a)["cv"]})
    (folder / "chunk-000003.npz").unlink()
    result = run(folder)
    assert bias(result) == pytest.approx(RELEASED, abs=1e-4) and computed == [(60, 4)]
    assert "figures are blank" in " ".join(result.notes)
