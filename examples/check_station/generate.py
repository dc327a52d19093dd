"""Make the synthetic files in this folder. No bird, hunter or county here is real.

Usage: python generate.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = range(2012, 2024)
NEW_SYSTEM = 2019  # the year the imaginary agency changed its registration system
COUNTIES = {"North": ["Alder", "Birch"], "Central": ["Cedar", "Elm"], "South": ["Hazel", "Oak"]}
JAKES = {"North": (330, -0.03), "Central": (420, 0.0), "South": (260, 0.04)}  # first year, trend
HARVEST_RATE = np.array([0.14, 0.33])  # of jakes and toms, at the usual effort
SURVIVAL = 0.62
RADIO_YEARS, RADIOS = range(2015, 2020), 30
RAIN_EFFECT = -0.15  # on the log number of next spring's jakes, for an inch of rain in May
SQUARE_MILES = {"North": 410, "Central": 520, "South": 380}


def simulate(random):
    """The birds shot, and the effort, telemetry, true abundance and hatch of each year."""
    birds, effort, telemetry, truth, hatch = [], [], [], [], []
    for region, (jakes, trend) in JAKES.items():
        alive = np.array([jakes, round(0.9 * jakes)])
        for place, year in enumerate(YEARS):
            days = round(6 * jakes * random.lognormal(0, 0.12))
            hazard = -np.log1p(-HARVEST_RATE) * days / (6 * jakes) * random.lognormal(0, 0.1)
            rate = -np.expm1(-hazard)
            shot = random.binomial(alive, rate)
            truth.append((region, year, alive.sum()))
            effort.append((region, year, days))
            for age, count, chance in zip(("Jake", "Tom"), shot, rate, strict=True):
                birds += [(region, year, age)] * count
                if year in RADIO_YEARS:
                    telemetry.append((region, year, age, RADIOS, random.binomial(RADIOS, chance)))
            birds += [(region, year, "Hen")] * random.poisson(1)
            odds = SURVIVAL / (1 - SURVIVAL) * random.lognormal(0, 0.1)
            luck = random.normal(0, 0.2)
            hatch.append((region, year, luck))
            recruits = random.poisson(jakes * np.exp(trend * (place + 1) + luck))
            alive = np.array([recruits, random.binomial((alive - shot).sum(), odds / (1 + odds))])
    return (
        pd.DataFrame(birds, columns=["region", "year", "bird"]),
        pd.DataFrame(effort, columns=["region", "year", "effort"]),
        pd.DataFrame(telemetry, columns=["region", "year", "age", "at_risk", "harvested"]),
        pd.DataFrame(truth, columns=["region", "year", "abundance"]),
        pd.DataFrame(hatch, columns=["region", "year", "luck"]),
    )


def may_rain(hatch, random):
    """Inches above normal. It explains about four fifths of the variance of the hatch."""
    inches = 0.8 * (hatch["luck"] + random.normal(0, 0.1, len(hatch))) / RAIN_EFFECT
    return hatch[["region", "year"]].assign(MayDP=inches.round(2))


def registrations(birds, random):
    """The birds as the old and the new registration system would export them."""
    days = pd.to_timedelta(random.integers(0, 28, len(birds)), unit="D")
    birds = birds.assign(
        date=pd.to_datetime(birds["year"].astype(str) + "-04-25") + days,
        county=[random.choice(COUNTIES[region]) for region in birds["region"]],
        aged=random.random(len(birds)) > 0.02,
    ).sort_values(["date", "county"], kind="stable")
    old, new = birds[birds["year"] < NEW_SYSTEM], birds[birds["year"] >= NEW_SYSTEM]
    words = {"Jake": "Juvenile Male (Jake)", "Tom": "Adult Male (Tom)", "Hen": "Adult Female (Hen)"}
    old_export = {
        "Date": old["date"].dt.strftime("%m/%d/%Y"),
        "County": old["county"].str.upper(),
        "Sex": old["bird"].map({"Jake": "M", "Tom": "M", "Hen": "F"}),
        "Age": old["bird"].map({"Jake": "J", "Tom": "A", "Hen": "A"}).where(old["aged"]),
    }
    new_export = {
        "Tag": np.arange(len(new)) + 10001,
        "Harvest Date": new["date"].dt.strftime("%Y-%m-%d"),
        "County": new["county"],
        "Sex/Age": new["bird"].map(words).where(new["aged"] | (new["bird"] == "Hen"), "Male"),
    }
    return pd.DataFrame(old_export), pd.DataFrame(new_export)


def main(folder):
    random = np.random.default_rng(1)
    birds, effort, telemetry, truth, hatch = simulate(random)
    old, new = registrations(birds, random)
    counties = [(county, region) for region, names in COUNTIES.items() for county in names]
    tables = {
        "records_2012_2018": old,
        "records_2019_2023": new,
        "counties": pd.DataFrame(counties, columns=["county", "region"]),
        "effort": effort,
        "telemetry": telemetry,
        "truth": truth,
        "weather": may_rain(hatch, random),
        "areas": pd.DataFrame(SQUARE_MILES.items(), columns=["region", "area_mi2"]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"synthetic_{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
