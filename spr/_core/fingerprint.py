"""Identifies the source code that decides a compiled model."""

import functools
import hashlib
from pathlib import Path

from spr._version import __version__

_PACKAGE = Path(__file__).parents[1]
_FOLDERS = ("_core", "laplace", "reconstruction")


def _stamps() -> dict[Path, tuple[int, int]]:
    paths = sorted(path for folder in _FOLDERS for path in (_PACKAGE / folder).rglob("*.py"))
    return {path: ((found := path.stat()).st_size, found.st_mtime_ns) for path in paths}


# Importing spr runs this, before any model's code is loaded.
_AT_IMPORT = _stamps()


def source_digest() -> str | None:
    """A checksum of the sources, or None if they have changed since spr was imported.

    After an upgrade under an open notebook, the code in memory is no longer the code on disk.
    """
    try:
        digest = _digest()
        return digest if _stamps() == _AT_IMPORT else None
    except OSError:
        return None


@functools.cache
def _digest() -> str:
    digest = hashlib.sha256(__version__.encode())
    for path in _AT_IMPORT:
        digest.update(path.read_bytes())
    return digest.hexdigest()
