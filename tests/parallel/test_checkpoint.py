import json
import shutil
from pathlib import Path

import pytest

from spr._core.errors import InputError
from spr.parallel import Checkpoint, run_chunks
from tests.parallel import tasks

STUDY = {"seed": 1, "cells": [{"variation": 0.1}]}


def run(folder, study=STUDY, task=tasks.draw, count=2):
    return list(run_chunks(task, range(count), checkpoint=Checkpoint(folder, study)))


def never(chunk):
    raise AssertionError("the chunk should have come from the checkpoint")


def test_the_frozen_format_1_folder_still_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format1", tmp_path / "kept")
    results = run(folder, task=never)
    assert tasks.same(results, 2) and results[1]["name"] == "chunk 1"


def test_another_study_is_refused_by_what_differs(tmp_path):
    run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"different study \('cells.1.variation' differs"):
        run(tmp_path, {"seed": 1, "cells": [{"variation": 0.2}]})
    with pytest.raises(InputError, match="other chunks"):
        run(tmp_path, count=3)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_another_version_opens_it_but_a_newer_format_is_refused(tmp_path):
    run(tmp_path)
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"spr": "0.0"}))
    assert tasks.same(run(tmp_path, task=never), 2)
    manifest.write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade spr"):
        run(tmp_path)


def test_chunks_of_unknown_origin_are_refused(tmp_path):
    run(tmp_path)
    (tmp_path / "checkpoint.json").write_text("[")
    with pytest.raises(InputError, match="cannot be read"):
        run(tmp_path)
    (tmp_path / "checkpoint.json").unlink()
    with pytest.raises(InputError, match="no checkpoint.json"):
        run(tmp_path)


@pytest.mark.parametrize("keep", [0, 100])
def test_a_damaged_chunk_is_computed_again(tmp_path, keep):
    run(tmp_path)
    chunk = tmp_path / "chunk-000001.npz"
    chunk.write_bytes(chunk.read_bytes()[:keep])
    assert tasks.same(run(tmp_path), 2)
    assert tasks.same(run(tmp_path, task=never), 2)


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(TypeError, match="Python objects"):
        run(tmp_path, task=lambda chunk: {"x": {"a": 1}})
