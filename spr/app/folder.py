"""The folder that holds all the work. No name, typed or uploaded, leads out of it.

study.toml and its files    the study as it now stands
fits/1, fits/2, ...         each fit, with a copy of the study and files that gave it
earlier/                    whatever was replaced
"""

import csv
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import spr
from spr import InputError
from spr.app import documents
from spr.app.documents import Document
from spr.tables import read_toml, sha256, write_text

STUDY, FIT, GOALS = "study.toml", "fit.json", "unit-goals.csv"
NOTICES = "notices.md"  # beside a fit: the goals and quotas that did not carry over to it
# No file of these kinds is ever run, by spr or by Python.
SUFFIXES = (".csv", ".tsv", ".txt", ".inp", *documents.WORKBOOKS, *documents.MAPS)
_EXAMPLE = Path(__file__).parent / "example"
_LONGEST_STEM = 50  # characters, of up to four bytes each
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def plain_name(given: str) -> str:
    """A name without folders, that is safe on every system."""
    path = PureWindowsPath(given)
    stem = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in path.stem)
    stem = stem[:_LONGEST_STEM].strip(" .") or "file"
    if path.suffix.lower() not in SUFFIXES:
        kinds = ", ".join(SUFFIXES)
        raise InputError(f"is not a kind of file that spr reads: {kinds} or .toml.", path.name)
    name = stem + path.suffix
    return "_" * bool(_WINDOWS_DEVICE.fullmatch(stem) or name.lower() in (GOALS, FIT)) + name


@dataclass(frozen=True)
class Folder:
    path: Path  # absolute, and through no link

    def inside(self, name: str) -> Path:
        """The path of a file that a study names."""
        with suppress(ValueError, OSError):
            written = PureWindowsPath(name)
            # On Windows, even looking at a path with a drive can reach another computer.
            if not (written.anchor or ".." in written.parts):
                path = self.path / name.replace("\\", "/")
                if Path(os.path.realpath(path)).is_relative_to(self.path):
                    return path
        cause = f"'{name}' is outside the app's folder. Drop the file in, and give its name alone."
        raise InputError(cause, STUDY)

    def words(self, error: Exception) -> str:
        """An error as the command line would put it, if it were run in this folder."""
        if isinstance(error, OSError):
            error = InputError(error.strerror or str(error), error.filename and str(error.filename))
        return str(error).replace(f"{self.path}{os.sep}", "")

    @contextmanager
    def draft(self, suffix: str = "") -> Iterator[Path]:
        path = self.path / f".spr-{secrets.token_hex(8)}{suffix}"
        try:
            yield path
        except InputError as error:
            file = STUDY if error.file == str(path) else error.file
            raise InputError(error.cause, file, error.row, error.column) from None
        finally:
            path.unlink(missing_ok=True)

    def _confined(self, path: Path) -> Document:
        document = dict(read_toml(path).values)
        for key in ("data", "options", "model", "advise"):
            if not isinstance(document.get(key, {}), dict):
                raise InputError(f"'{key}' must be a table.", STUDY)
        for name in documents.possible_files(document):
            self.inside(name)
        return document

    def study(self) -> Document:
        path = self.inside(STUDY)
        return self._confined(path) if path.exists() else documents.new()

    def study_text(self) -> str:
        """For the editor, which must open even a study that cannot be read."""
        with suppress(InputError, OSError, UnicodeError):
            return self.inside(STUDY).read_text("utf-8-sig")
        return documents.text_of(documents.new())

    def advice_settings(self) -> Document:
        """The study's [advise] table; empty if the study cannot be read."""
        with suppress(InputError):
            return self.study().get("advise", {})
        return {}

    def goal_rows(self) -> list[dict[str, str]]:
        """The page's own file of goals."""
        with self.inside(GOALS).open(encoding="utf-8-sig", errors="replace") as file:
            return list(csv.DictReader(file))

    def save(self, document: Document) -> None:
        path = self.path / STUDY
        # Its author's comments would be lost.
        if not self.study_text().startswith(documents.HEADING) and path.exists():
            self.keep([STUDY])
        write_text(path, documents.text_of(document))

    def adopt(self, text: str, dropped: Collection[str] = ()) -> None:
        """Take a study that was typed, or dropped in with files. A faulty one changes nothing."""
        with self.draft(".toml") as draft:
            document = self._confined(write_text(draft, text))
            spr.tables.read_study(draft)
        # A browser gives the files that are dropped without their folders.
        moved = {}
        for name in documents.possible_files(document):
            if name.lower().endswith(SUFFIXES) and (
                not self.inside(name).is_file() or plain_name(name) in dropped
            ):
                moved[name] = plain_name(name)
        if len(set(moved.values())) < len(moved):
            raise InputError("two of its files have the same name. Rename one.", STUDY)
        if any(old != new for old, new in moved.items()):
            document = documents.beside_the_study(document, moved)
            text = documents.text_of(document)
        self._refuse_another_group(document.get("advise", {}))
        self.keep([STUDY])
        write_text(self.path / STUDY, text)

    def _refuse_another_group(self, settings: Document) -> None:
        """A moved quota is of the group that the study named then, and would mislead for others."""
        before = self.advice_settings().get("control")
        if before in (None, settings.get("control")) or settings.get("goals") != GOALS:
            return
        if self.inside(GOALS).is_file() and any(row.get("given_quota") for row in self.goal_rows()):
            raise InputError(
                f"the quotas that you moved are of '{before}'. Choose the new group in step 5, "
                "which goes back to each goal's quota.",
                STUDY,
            )

    def keep(self, names: Iterable[str], *, move: bool = False) -> None:
        """Put files that are about to be replaced in a new folder under earlier/."""
        if present := [name for name in names if (self.path / name).exists()]:
            place = self._numbered("earlier")
            for name in present:
                (shutil.move if move else shutil.copy2)(self.inside(name), place / name)

    def _numbers(self, name: str) -> list[int]:
        found = (path.name for path in self.inside(name).glob("*"))
        return sorted(int(own) for own in found if re.fullmatch(r"[1-9][0-9]*", own))

    def _numbered(self, name: str) -> Path:
        place = self.inside(name) / str(max(self._numbers(name), default=0) + 1)
        place.mkdir(parents=True)
        return place

    def files(self) -> list[str]:
        """The data files, whether the study uses them or not."""
        paths = (path for path in self.path.iterdir() if path.suffix.lower() in SUFFIXES)
        names = (path.name for path in paths if path.is_file() and not path.is_symlink())
        return sorted(name for name in names if name != GOALS and not name.startswith("."))

    def receive(self, draft: Path, name: str) -> None:
        target = self.path / name
        if not (target.is_file() and sha256(self.inside(name)) == sha256(draft)):
            self.keep([name], move=True)
            draft.replace(target)

    def open_example(self) -> None:
        self.start_again()
        for path in _EXAMPLE.glob("*.csv"):
            shutil.copyfile(path, self.path / path.name)
        self.save(tomllib.loads((_EXAMPLE / STUDY).read_text("utf-8")))

    def start_again(self) -> None:
        self.keep([*self.files(), STUDY, GOALS, "fits"], move=True)

    def set_role(self, file: str, role: str) -> None:
        document = self.study()
        if role == documents.roles(document).get(file):
            return
        documents.release(document, file)
        if role == "workbook":
            document["data"] |= dict.fromkeys(self._tables_in(file), file)
        else:
            documents.assign(document, file, role)
        self.save(document)

    def guess_roles(self, files: Iterable[str]) -> None:
        """A file that the study names already, as a corrected one, keeps its place."""
        document = self.study()
        named = documents.roles(document)
        new = [file for file in files if file not in named]
        # A name that says nothing is taken for the harvest only if no other says so.
        for file in sorted(new, key=lambda name: documents.named_table(name) is None):
            tables = []
            if file.lower().endswith(documents.WORKBOOKS) and documents.lacks_harvest(document):
                with suppress(InputError):  # The check will say what is wrong with it.
                    tables = self._tables_in(file)
            for role in tables if len(tables) > 1 else [documents.likely_role(file, document)]:
                if role not in document.get("data", {}):
                    documents.assign(document, file, role)
        if new:
            self.save(document)

    def _tables_in(self, workbook: str) -> list[str]:
        return list(tomllib.loads(spr.check(self.inside(workbook)).to_dict()["study"])["data"])

    def check(self) -> "spr.checking.Check | None":
        """None until there is a harvest to read."""
        return None if documents.lacks_harvest(self.study()) else spr.check(self.path / STUDY)

    def save_answers(self, answered: "spr.checking.Check") -> None:
        with self.draft(".toml") as draft:
            self.save(self._confined(answered.write_study(draft)))

    def named_files(self, document: Document) -> list[str]:
        names = dict.fromkeys(documents.possible_files(document))
        return [name for name in names if os.path.isfile(self.inside(name))]

    def stamp(self) -> tuple[object, ...]:
        """Changes whenever the fit's part of the study does, or a file, from the page or not."""
        try:
            document = documents.of_the_fit(self.study())
            names = sorted({*self.files(), *self.named_files(document)})
            states = [(self.path / name).stat() for name in names]
        except (InputError, OSError) as error:
            return (str(error),)
        return document, names, [(state.st_mtime_ns, state.st_size) for state in states]

    def copy_for_a_fit(self) -> Path:
        """The fit reads a copy, so that what gave its numbers stays as it was."""
        document = documents.of_the_fit(self.study())
        names = self.named_files(document)
        # Its copy would be taken for the result.
        if any(os.path.normpath(name).lower() == FIT for name in names):
            raise InputError("is the name of a saved fit. Mark it 'Not used' in step 1.", FIT)
        place = self._numbered("fits")
        for name in names:
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.inside(name), place / name)
        write_text(place / STUDY, documents.text_of(document))
        return place

    def last_fit(self) -> "Folder | None":
        places = (self.inside(f"fits/{number}") for number in reversed(self._numbers("fits")))
        return next((Folder(place) for place in places if (place / FIT).is_file()), None)

    def notices(self) -> list[str]:
        path = self.inside(NOTICES)
        return path.read_text("utf-8", "replace").splitlines() if path.is_file() else []

    def has_changed_since(self, fit: "Folder") -> bool:
        try:
            document = fit.study()
            return documents.of_the_fit(self.study()) != document or any(
                sha256(self.inside(name)) != sha256(fit.inside(name))
                for name in fit.named_files(document)
            )
        except InputError:
            return True
