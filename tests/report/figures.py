"""Rendering figures is most of the cost of writing a folder of results."""

from spr.report import folder


def render_only(monkeypatch, *names):
    """Every figure is still built, but only these become files."""
    render = folder._figure_files
    monkeypatch.setattr(
        folder, "_figure_files", lambda figures: render(f for f in figures if f[0] in names)
    )
