import os
import shutil
import subprocess
import sys

import jax
import numpy as np

import spr
from spr._core.runtime import enable_cache
from spr.laplace import compiling
from spr.laplace.compiling import compile_program


def test_a_traced_program_is_kept_and_a_damaged_one_replaced(tmp_path, monkeypatch):
    traces = []

    def root(matrix):
        traces.append(1)
        return jax.numpy.linalg.cholesky(matrix)

    def run_anew():
        with jax.enable_x64(True):
            return float(compile_program(root, "root", light=True)(np.eye(2) * 49)[0, 0])

    try:
        with monkeypatch.context() as patch:
            patch.setenv("SPR_CACHE_DIR", str(tmp_path))
            enable_cache()
        assert [run_anew(), run_anew(), len(traces)] == [7, 7, 1]
        (stored,) = tmp_path.glob("traced-*")
        whole = stored.stat().st_size
        stored.write_bytes(stored.read_bytes()[: whole // 2])
        assert run_anew() == 7
        assert stored.stat().st_size > 0.9 * whole
    finally:
        enable_cache()


def test_a_damaged_compiled_entry_is_replaced(tmp_path):
    code = "import jax, spr; spr.enable_cache(); print(jax.jit(lambda x: x + 1)(1))"

    def run():
        environment = os.environ | {"SPR_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
        return done.stdout.strip(), done.stderr

    run()
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == (b"2", b"")
    assert entry.stat().st_size > 100


def test_an_unwritable_cache_is_tried_once_and_left_alone(tmp_path, monkeypatch):
    """On Windows a read-only folder passes `os.access`, and refuses every new file."""
    tries = []

    def refuse(path, *args, **kwargs):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setenv("SPR_CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        for opener in ("builtins.open", "io.open", "os.open"):
            patch.setattr(opener, refuse)
        folder = enable_cache()
        compiling._write(tmp_path / "traced", b"program")
    assert (folder, len(tries), list(tmp_path.iterdir())) == (None, 2, [])


def test_the_cache_key_follows_every_source_and_is_withheld_after_an_upgrade(tmp_path):
    package = shutil.copytree(spr.__path__[0], tmp_path / "spr")
    deepest = max((package / "reconstruction").rglob("*.py"), key=lambda path: len(path.parts))

    def digest(after_import=""):
        code = f"import spr\n{after_import}\nprint(spr._core.fingerprint.source_digest())"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)

    before = digest()
    assert digest(f"with open({str(deepest)!r}, 'a') as file: file.write('# new')") == "None\n"
    assert digest() not in (before, "None\n")
