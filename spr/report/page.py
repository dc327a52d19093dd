"""One self-contained HTML page, for screen and print. Every text given to it stays text.

page = Page("Weather and production", subtitle="3 regions")
page.answer(["A wet May means fewer poults."], verdict, chart)
page.section("Models")
page.paragraph("Ranked by AICc.")
page.table(frame, formats={"weight": ".2f"})
page.pictures([chart, figure], caption="Observed and fitted.")
page.provenance(settings={"Response": "poults"}, sources=[{"file": ..., "sha256": ...}])
text = page.html()
"""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

from spr._version import __version__
from spr.report.answers import SIGNS, Verdict
from spr.report.charts import PANEL, SMALL, Chart, lay_out
from spr.report.formats import Column, Formats, format_table, printable
from spr.report.maps import Map, lay_out_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A table's width in characters beyond which it is too wide for a phone, for a page at the usual
# size of type, and for a page in small type.
_WIDTHS = {"broad": 46, "wide": 80, "vast": 100}


@functools.cache
def _template(name: str) -> jinja2.Template:
    """A template from `templates/`, with escaping on."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("spr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    ).get_template(name)


def _block(kind: str, *args: object) -> Markup:
    """What the macro of that name in blocks.html writes."""
    return getattr(_template("blocks.html").module, kind)(*args)


class Page:
    """Blocks in the order they are added."""

    def __init__(self, title: str, *, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._answer = Markup()
        self._figures = 0
        self._first_section: int | None = None
        self._blocks: list[Markup] = []
        self._contents: list[tuple[str, str]] = []

    def _add(self, kind: str, *args: object) -> None:
        self._blocks.append(_block(kind, *args))

    def answer(
        self,
        sentences: Iterable[str],
        verdict: Verdict | None,
        picture: "Chart | Map | Figure | None",
    ) -> None:
        """The first screen: a few plain sentences, whether to trust them, and one picture."""
        sign, drawn = verdict and SIGNS[verdict.grade], picture and self._svg(picture)
        self._answer = _block("answer", list(filter(None, sentences)), verdict, sign, drawn)

    def section(
        self, title: str, *, new_page: bool = False, anchor: str = "", listed: bool = True
    ) -> None:
        """Start a section. `new_page` is for print; `listed` puts it in the list of contents."""
        anchor = anchor or f"section-{len(self._blocks)}"
        if self._first_section is None:
            self._first_section = len(self._blocks)
        if listed:
            self._contents.append((anchor, title))
        self._add("section", title, anchor, new_page)

    def heading(self, title: str) -> None:
        """A heading within a section."""
        self._add("heading", title)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text)

    def warning(self, text: str, *, title: str = "Warning.", severe: bool = False) -> None:
        """A box that stands out. `severe` is for a result that must not be used."""
        self._add("warning", text, title, severe)

    def bullets(self, items: Iterable[str]) -> None:
        if listed := list(items):
            self._add("bullets", listed)

    def notes(self, items: Iterable[str], *, title: str = "Notes on the data") -> None:
        """A list under a heading, if it has any items."""
        if listed := list(items):
            self.heading(title)
            self.bullets(listed)

    def facts(self, facts: Mapping[str, object]) -> None:
        """Names with their values, as for settings."""
        self._add("facts", facts)

    def table(
        self,
        frame: pd.DataFrame,
        *,
        caption: str = "",
        formats: Formats | None = None,
        folded: bool = False,
    ) -> None:
        """A table without its index; `formats` is as in `format_table`.

        A `folded` table opens on a click on its caption, and prints only when open.
        """
        columns = format_table(frame, formats)
        rows = zip(*(column.cells for column in columns), strict=True)
        width = sum(map(_least_width, columns))
        classes = [name for name, most in _WIDTHS.items() if width > most]
        self._add("table", columns, rows, caption, folded, classes, ())

    def overview(
        self, frame: pd.DataFrame, *, caption: str, anchors: Sequence[str] = (), footnote: str = ""
    ) -> None:
        """A table of text that keeps a line for each row, on any page but a phone's.

        The first column names the rows and links to `anchors`, and the last is words. Those between
        are set as numbers.
        """
        first, *middle, last = format_table(frame)
        columns = [first, *(column._replace(numeric=True) for column in middle), last]
        rows = zip(*(column.cells for column in columns), strict=True)
        width = sum(map(_least_width, columns))
        wide = ["wide"] * (width > _WIDTHS["wide"]) + ["dense"] * (width > _WIDTHS["vast"])
        self._add("table", columns, rows, caption, False, ["overview", "broad", *wide], anchors)
        if footnote:
            self._add("footnote", footnote)

    @contextmanager
    def fold(self, title: str, *, remark: str = "", anchor: str = "") -> Iterator[None]:
        """What is added inside shows after a click on its title, or on a link to `anchor`."""
        start = len(self._blocks)
        yield
        inside = self._blocks[start:]
        del self._blocks[start:]
        if inside:
            self._add("fold", title, remark, anchor, inside)

    def pictures(self, pictures: "Iterable[Chart | Map | Figure]", *, caption: str = "") -> None:
        """Charts, maps or figures, two abreast. Each must be narrow enough for a phone."""
        if drawn := list(map(self._svg, pictures)):
            self._add("figure", drawn, caption)

    def cards(self, cards: Iterable[tuple[str, str, Chart | str]]) -> None:
        """A grid of small plots: for each a title, the anchor it links to, and a chart or text."""
        drawn = [
            (title, anchor, content if isinstance(content, str) else lay_out(content, SMALL).svg())
            for title, anchor, content in cards
        ]
        self._add("cards", drawn)

    def _svg(self, picture: "Chart | Map | Figure") -> Markup:
        if isinstance(picture, Map):
            return lay_out_map(picture).svg()
        if isinstance(picture, Chart):
            return lay_out(picture, PANEL).svg()
        from spr.report.style import svg

        self._figures += 1
        return _inline(svg(picture), f"f{self._figures}-")

    def include(self, other: "Page", title: str, prefix: str, *, folded: bool = False) -> None:
        """Another page as one section of this. `prefix` keeps its anchors apart from ours.

        Of a `folded` page, only the answer and the warnings before its first section show at first,
        and a warning that this page has given already is left out.
        """
        self.section(title, new_page=not folded)
        shown = [other._answer]
        hidden: list[Markup] = []
        for place, block in enumerate(other._blocks):
            opens = other._first_section is None or place < other._first_section
            warns = opens and block.lstrip().startswith('<p class="warning')
            if not (folded and warns and block in self._blocks):
                (hidden if folded and not warns else shown).append(block)

        def add(blocks: list[Markup]) -> None:
            lowered = (re.sub(r"<(/?)h2\b", r"<\1h3", str(block)) for block in blocks)
            self._blocks += [_prefixed(block, f"{prefix}-") for block in lowered]

        add(shown)
        with self.fold(f"{title}, in detail"):
            add(hidden)

    def provenance(
        self,
        *,
        settings: Mapping[str, object],
        sources: Iterable[Mapping[str, Any]] = (),
        version: str = __version__,
    ) -> None:
        """The closing section: version, settings, and each input's `file` and `sha256`.

        A source may also give its `table` and `rows`.
        """
        self.section("Settings and inputs")
        self.facts({"Computed with": f"spr {version}", **settings})
        if files := dict(map(_described, sources)):
            self.heading("Inputs, each with the SHA-256 checksum that identifies it")
            self.facts(files)

    def html(self) -> str:
        """The whole document."""
        return self._render(whole=True)

    def fragment(self) -> str:
        """The same content for a notebook, with styles that reach nothing outside it."""
        return self._render(whole=False)

    def _render(self, *, whole: bool) -> str:
        first = self._first_section or 0
        return _template("page.html").render(
            whole=whole,
            title=self.title,
            subtitle=self.subtitle,
            contents=self._contents if whole and len(self._contents) > 2 else [],
            opening=[self._answer, *self._blocks[:first]],
            blocks=self._blocks[first:],
            version=__version__,
        )


def _described(source: Mapping[str, Any]) -> tuple[str, str]:
    name = ": ".join(filter(None, [source.get("table"), source.get("file") or "given in Python"]))
    rows = f"{source['rows']:,} rows" if source.get("rows") else ""
    return name, "; ".join(filter(None, [rows, source.get("sha256")]))


def _least_width(column: Column) -> int:
    """The characters that a column needs, with its margin, when its words may wrap."""
    longest = max(map(len, column.cells), default=0)
    if not column.numeric:  # Text that wraps at every word cannot be read.
        words = [len(word) for cell in column.cells for word in cell.split()]
        longest = max([min(longest, 18 if longest < 60 else 30), *words])
    heading = max(map(len, column.name.split()), default=0)
    return max(longest, round(1.15 * heading)) + 1  # Headings are bold.


def _inline(document: str, prefix: str) -> Markup:
    """Matplotlib's SVG as an element whose ids and styles cannot clash with another's."""
    element = re.sub(r"<style.*?</style>", "", document[document.index("<svg") :], flags=re.S)
    return _prefixed(element, prefix)


def _prefixed(markup: str, prefix: str) -> Markup:
    ids = re.compile(r'( id="|href="#|url\(#)')
    return Markup(re.sub(r"<[^>]+>", lambda tag: ids.sub(rf"\g<1>{prefix}", tag[0]), markup))
