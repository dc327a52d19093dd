"""The `spr` command: arguments in, exit code out."""

import atexit
import gc
import os

__all__ = ["main"]


def main() -> None:
    """Run the command line."""
    # Threads make small matrices ten times slower, and NumPy reads this only on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # XLA logs pages of false alarms about processor features on loading a cached model. Its real
    # failures are raised as exceptions, so nothing is hidden.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # Searching the libraries' million objects for cycles takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from spr.cli.app import app
    from spr.report.terminal import tolerate_any_text

    tolerate_any_text()
    app(prog_name="spr")
