"""One self-contained HTML page, for screen and print. Every text given to it stays text.

page = Page("Weather and production", subtitle="3 regions")
page.section("Models")
page.paragraph("Ranked by AICc.")
page.table(frame, formats={"weight": ".2f"})
page.figure(figure, caption="Observed and fitted.")
page.provenance(settings={"Response": "poults"}, sources=[{"file": ..., "sha256": ...}])
text = page.html()
"""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

from spr._version import __version__
from spr.report.formats import Formats, format_table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@functools.cache
def template(name: str) -> jinja2.Template:
    """A template from `templates/`, with escaping on."""
    return _environment().get_template(name)


@functools.cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("spr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )


class Page:
    """Blocks in the order they are added."""

    def __init__(self, title: str, *, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._blocks: list[Markup] = []
        self._contents: list[tuple[str, str]] = []

    def _add(self, kind: str, *args: Any) -> None:
        self._blocks.append(getattr(template("blocks.html").module, kind)(*args))

    def section(
        self, title: str, *, new_page: bool = False, anchor: str = "", listed: bool = True
    ) -> None:
        """Start a section. `new_page` is for print; `listed` puts it in the list of contents."""
        anchor = anchor or f"section-{len(self._blocks)}"
        if listed:
            self._contents.append((anchor, title))
        self._add("section", title, anchor, new_page)

    def heading(self, title: str) -> None:
        """A heading within a section."""
        self._add("heading", title)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text)

    def warning(self, text: str, *, title: str = "", severe: bool = False) -> None:
        """A box that stands out. `severe` is for a result that must not be used."""
        self._add("warning", text, title, severe)

    def bullets(self, items: Iterable[str]) -> None:
        if listed := list(items):
            self._add("bullets", listed)

    def notes(self, items: Iterable[str], *, title: str = "Notes on the data") -> None:
        """A box of caveats, if there are any."""
        if listed := list(items):
            self._add("notes", listed, title)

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
        self._add("table", columns, rows, caption, folded)

    def figure(self, figure: "Figure", *, caption: str = "") -> None:
        """A Matplotlib figure, as inline SVG."""
        from spr.report.style import svg

        self.drawings([_inline(svg(figure), f"f{len(self._blocks)}-")], caption=caption)

    def drawings(self, drawings: Iterable[Markup], *, caption: str = "") -> None:
        """SVG elements made by this package: one across the page, or several three abreast."""
        self._add("figure", list(drawings), caption)

    def cards(self, cards: Iterable[tuple[str, str, Markup | str]]) -> None:
        """A grid of small plots: for each a title, the anchor it links to, and an SVG or a text."""
        self._add("cards", cards)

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
        if listed := list(sources):
            self._add("sources", listed)

    def html(self) -> str:
        """The whole document."""
        return self._render(whole=True)

    def fragment(self) -> str:
        """The same content for a notebook, with styles that reach nothing outside it."""
        return self._render(whole=False)

    def _render(self, *, whole: bool) -> str:
        return template("page.html").render(
            whole=whole,
            title=self.title,
            subtitle=self.subtitle,
            contents=self._contents if whole and len(self._contents) > 2 else [],
            blocks=self._blocks,
            version=__version__,
        )


def _inline(document: str, prefix: str) -> Markup:
    """Matplotlib's SVG as an element whose ids and styles cannot clash with another's."""
    element = re.sub(r"<style.*?</style>", "", document[document.index("<svg") :], flags=re.S)
    ids = re.compile(r'( id="|href="#|url\(#)')
    return Markup(re.sub(r"<[^>]+>", lambda tag: ids.sub(rf"\g<1>{prefix}", tag[0]), element))
