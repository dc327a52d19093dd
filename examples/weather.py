"""Which spring weather explains poults per hen, and what to expect this year. Synthetic data."""

from pathlib import Path

import pandas as pd

from spr.production import weather

table = pd.read_csv(Path(__file__).parent / "production/synthetic_broods.csv")
result = weather(table, response="poults_per_hen")
print(result.summary())

result.plot("North").savefig("north.png")
result.report("weather.html")
