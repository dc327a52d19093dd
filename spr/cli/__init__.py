"""The `spr` command: arguments in, exit code out."""

import os

__all__ = ["main"]


def main() -> None:
    """Run the command line."""
    # Threads make small matrices ten times slower, and NumPy reads this only on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from spr.cli.app import app
    from spr.cli.common import tolerate_any_text

    tolerate_any_text()
    app(prog_name="spr")
