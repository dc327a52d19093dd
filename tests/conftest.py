import functools
import os
import sys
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


@pytest.fixture(autouse=True)
def _quick_projections(request, monkeypatch):
    """Optimizing a small projection takes far longer than running it. Long tests still do."""
    engine = sys.modules.get("spr.policy.engine")
    if engine and not request.node.get_closest_marker("long"):
        quick = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 0}
        monkeypatch.setattr(engine, "xla_options", functools.partial(engine.xla_options, **quick))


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
