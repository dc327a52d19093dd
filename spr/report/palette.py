"""The colours of every plot, each with its own dashes and marker, so that none is needed."""

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
INK, MUTED, GRID = "#1f2933", "#5f6b76", "#e3e7ea"
BAND_ALPHA = 0.18
# Lengths of line and gap, in line widths.
_DASHES = ((), (3.5, 1.5), (1, 1.3), (5, 1.3, 1, 1.3), (8, 2), (1, 1, 1, 3), (2, 3))
_MARKERS = "os^Dv<>"


def dashes(color: str) -> tuple[float, ...]:
    """The dashes that go with a colour. Shades of a `ramp` differ in darkness, and are solid."""
    return {**dict(zip(COLORS, _DASHES, strict=True)), MUTED: _DASHES[-1]}.get(color, ())


def marker(color: str) -> str:
    """The marker that goes with a colour, as Matplotlib names it."""
    return dict(zip(COLORS, _MARKERS, strict=True)).get(color, "o")


def ramp(count: int) -> list[str]:
    """Colours from light to dark blue, for more ordered classes than `COLORS` can tell apart."""
    light, dark = (140, 200, 235), (8, 40, 90)
    shares = (place / max(count - 1, 1) for place in range(count))
    return [
        "#" + "".join(f"{round(a + share * (b - a)):02x}" for a, b in zip(light, dark, strict=True))
        for share in shares
    ]
