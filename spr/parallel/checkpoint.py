"""Finished chunks on disk, so that an interrupted run resumes where it stopped."""

import io
import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spr._core.errors import InputError
from spr._version import __version__

FORMAT = 1
MANIFEST = "checkpoint.json"
_WAY_OUT = "Choose another folder, or delete this one to start again."


@dataclass(frozen=True)
class Checkpoint:
    """Where to keep chunks, and a JSON-ready description of everything that decides them."""

    folder: str | os.PathLike[str]
    study: Mapping[str, Any]

    def claim(self, sizes: Sequence[int]) -> None:
        """Mark the folder as this study's, or refuse it if it holds another's chunks."""
        from spr._core.writing import write_text

        text = json.dumps(
            {"format": FORMAT, "spr": __version__, "study": self.study, "chunks": list(sizes)}
        )
        manifest = Path(self.folder) / MANIFEST
        if not os.path.exists(manifest):
            if any(Path(self.folder).glob("chunk-*.npz")):
                raise self._refusal(f"holds chunks but no {MANIFEST}. {_WAY_OUT}")
            write_text(manifest, text + "\n")
        found, wanted = self._read(manifest), json.loads(text)
        if found["format"] > FORMAT:
            raise self._refusal(
                f"has checkpoint format {found['format']}, but this version of spr reads up to "
                f"format {FORMAT}. Upgrade spr."
            )
        if found["study"] != wanted["study"]:
            place = _first_difference(found["study"], wanted["study"])
            raise self._refusal(f"holds a different study ({place} differs). {_WAY_OUT}")
        if found.get("spr") != __version__ or found.get("chunks") != wanted["chunks"]:
            raise self._refusal(
                f"was started by spr {found.get('spr')} or in other chunks, and results "
                f"are never mixed. {_WAY_OUT}"
            )

    def load(self, index: int) -> dict[str, Any] | None:
        """A finished chunk; None if it is absent or damaged, and so has to be computed."""
        import numpy as np

        try:
            with self._path(index).open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
                return {name: arrays[name] for name in arrays.files}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, index: int, arrays: Mapping[str, Any]) -> None:
        import numpy as np

        from spr._core.writing import write_bytes

        if any(array.dtype.hasobject for array in arrays.values()):
            raise TypeError("a chunk must hold arrays of numbers or text, not Python objects")
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_bytes(self._path(index), buffer.getvalue())

    def _path(self, index: int) -> Path:
        return Path(self.folder) / f"chunk-{index:06d}.npz"

    def _read(self, manifest: Path) -> dict[str, Any]:
        try:
            found = json.loads(manifest.read_bytes())
        except (OSError, ValueError, RecursionError):
            found = None
        if not (isinstance(found, dict) and isinstance(found.get("format"), int)):
            raise self._refusal(f"has a {MANIFEST} that cannot be read. {_WAY_OUT}")
        return {"study": None, **found}

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, str(self.folder))


def _first_difference(old: Any, new: Any, place: str = "") -> str:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old, start=1)), dict(enumerate(new, start=1))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**new, **old}:
            if old.get(key) != new.get(key):
                return _first_difference(old.get(key), new.get(key), f"{place}.{key}")
    return f"'{place[1:]}'" if place else "its description"
