"""Finished chunks on disk, so that an interrupted run resumes where it stopped."""

import io
import itertools
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Mapping, Sequence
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

    def stored(self) -> dict[str, Any] | None:
        """The `study`, the sizes of the `chunks` and the `spr` of a folder that has been begun."""
        manifest = Path(self.folder) / MANIFEST
        if not os.path.exists(manifest):
            if any(Path(self.folder).glob("chunk-*.npz")):
                raise self._refusal(f"holds chunks but no {MANIFEST}. {_WAY_OUT}")
            return None
        try:
            found = json.loads(manifest.read_bytes())
            newer = found["format"] > FORMAT
            valid = newer or ("study" in found and all(size >= 1 for size in found["chunks"]))
        except (OSError, ValueError, RecursionError, KeyError, TypeError):
            valid = False
        if not valid:
            raise self._refusal(f"has a {MANIFEST} that cannot be read. {_WAY_OUT}")
        if newer:
            raise self._refusal(
                f"has checkpoint format {found['format']}, but this version of spr reads up to "
                f"format {FORMAT}. Upgrade spr."
            )
        return found

    def claim(self, sizes: Sequence[int]) -> None:
        """Mark the folder as this study's, or refuse it if it holds another's chunks."""
        from spr._core.writing import write_text

        text = json.dumps(
            {"format": FORMAT, "spr": __version__, "study": self.study, "chunks": list(sizes)}
        )
        found, wanted = self.stored(), json.loads(text)
        if found is None:
            write_text(Path(self.folder) / MANIFEST, text + "\n")
            return
        self.refuse_other(found["study"], wanted["study"])
        if found["chunks"] != wanted["chunks"]:
            raise self._refusal(f"was started in other chunks. {_WAY_OUT}")

    def refuse_other(self, found: Any, wanted: Any) -> None:
        """Raise InputError, naming what differs, unless two descriptions of a study are equal."""
        if found != wanted:
            place = _first_difference(found, wanted)
            raise self._refusal(f"holds a different study ({place} differs). {_WAY_OUT}")

    def set_aside(self, indices: Iterable[int]) -> Path:
        """Move chunks to a new checkpoint folder inside this one, and return it."""
        names = (Path(self.folder) / f"earlier-{number}" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        aside.mkdir()
        shutil.copyfile(Path(self.folder) / MANIFEST, aside / MANIFEST)
        for path in filter(Path.exists, map(self._path, indices)):
            path.rename(aside / path.name)
        return aside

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
