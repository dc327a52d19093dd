"""JAX settings, applied only on request: importing `spr` changes none."""

import contextlib
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_CLOCK_STEP = 2.0  # seconds: the coarsest time stamps, on FAT drives


def float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run a whole call in double precision and restore the caller's setting."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        import jax

        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


@functools.cache
def xla_options(**wanted: str | int) -> dict[str, str | int]:
    """These compiler options, or none if this version of XLA does not know them all."""
    import jax

    try:
        jax.jit(lambda x: x, compiler_options=wanted).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return wanted


def enable_cache() -> Path | None:
    """Keep compiled models between runs, in `SPR_CACHE_DIR` or the user's cache folder.

    It also quiets JAX's log, unless you have set a level. Returns the folder, or None if that
    cannot be used; fits then compile each time.
    """
    import jax
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("SPR_CACHE_DIR") or user_cache_path("wildlife-spr"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _remove_damaged_entries(folder)
    except OSError:
        return None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # XLA prints pages of false alarms about processor features whenever it loads from the cache.
    if jax.config.values.get("jax_logging_level") in (None, "NOTSET"):
        jax.config.update("jax_logging_level", "CRITICAL")
    return folder


def _remove_damaged_entries(folder: Path) -> None:
    """Check what was written since the last check; raise OSError if the folder is unwritable.

    JAX never replaces an entry, so one cut short by a full disk or a kill would stay for good.
    """
    # Only JAX knows which compression it used.
    from jax._src.compilation_cache import decompress_executable

    stamp = folder / "checked"
    since = stamp.stat().st_mtime - _CLOCK_STEP if stamp.exists() else 0.0
    # On Windows, only writing tells whether a folder can be written.
    stamp.write_text("Entries older than this file have been checked for damage.\n")
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(OSError):  # another process may have removed it
            if entry.stat().st_mtime < since:
                continue
            content = entry.read_bytes()
            try:
                decompress_executable(content)
            except Exception:  # each compression library has its own error
                entry.unlink()
