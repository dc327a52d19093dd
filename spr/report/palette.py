"""The colours of every plot."""

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
INK, MUTED, GRID = "#1f2933", "#5f6b76", "#e3e7ea"
BAND_ALPHA = 0.18


def ramp(count: int) -> list[str]:
    """Colours from light to dark blue, for more ordered classes than `COLORS` can tell apart."""
    light, dark = (140, 200, 235), (8, 40, 90)
    shares = (place / max(count - 1, 1) for place in range(count))
    return [
        "#" + "".join(f"{round(a + share * (b - a)):02x}" for a, b in zip(light, dark, strict=True))
        for share in shares
    ]
