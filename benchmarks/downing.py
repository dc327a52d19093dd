"""Run downing.toml, and write the table in docs/validation/downing.md."""

from pathlib import Path

from pages import DOCS, checkpoint, fill

import spr
from spr._core.runtime import enable_cache
from spr.simulation.findings import overview, percent


def main():
    enable_cache()
    study = Path(__file__).with_suffix(".toml")
    cells = spr.simulate(study, workers=1, checkpoint=checkpoint("downing")).cells
    table = overview(cells)[["Scenario", "Method", "Failed", "Bias", "Coverage"]]
    for title, key in (("Trend bias", "trend_bias"), ("Trend RMSE", "trend_rmse")):
        pairs = zip(cells[key], cells[f"{key}_mcse"], strict=True)
        table[title] = [percent(*pair, signed=key == "trend_bias") for pair in pairs]
    fill(DOCS / "validation/downing.md", downing=table)


if __name__ == "__main__":
    main()
