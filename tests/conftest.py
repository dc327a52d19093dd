import gc
import os
import tempfile
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# One cache for the run, shared by its workers and subprocesses, and never the user's own.
if "SPR_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="spr-tests-")
    os.environ["SPR_CACHE_DIR"] = _cache.name


@pytest.fixture(scope="session", autouse=True)
def _compilation_cache():
    from spr._core.runtime import enable_cache

    enable_cache()


def pytest_runtest_logfinish():
    """Traced models stay in memory, and every full collection would search them all again."""
    gc.collect(1)
    gc.freeze()


@pytest.fixture(scope="session")
def overharvested():
    """A herd that halved as doe permits rose, fitted with its females as the managed class."""
    import spr

    folder = Path(__file__).parent / "reconstruction" / "data" / "cases" / "doe-permits-rise"
    tables = {"harvest": folder / "harvest.csv", "telemetry": folder / "collars.csv"}
    return spr.reconstruct(**tables, model="state-space", managed="female")


@pytest.fixture(scope="session")
def shared():
    """Files that may not be redistributed. Tests that need them skip without them."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder
