"""Time `spr tally` on a million synthetic records, beside plain pandas on the same file.

Usage: python benchmarks/tally.py [RECORDS]

Each record has a time stamp, a tag and a hunter of its own, as a real export would.
"""

import csv
import io
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

BIRDS = {
    "Juvenile Male (Jake)": "juvenile",
    "Adult Male (Tom)": "adult",
    "Adult Female (Hen)": "adult",
    "": "unknown_age",
}
SPR = "from spr.cli import main; main()"
PANDAS = """
import sys, pandas as pd
records = pd.read_csv(sys.argv[1])
year = pd.to_datetime(records["Kill Date"], format="%m/%d/%Y %H:%M:%S").dt.year
print(records.groupby([year, "County", "SexAge"], dropna=False).size().to_csv())
"""


def write_records(path, number):
    """Write the file, and return the number of records in each age column."""
    draw = random.Random(1).randrange
    birds = random.Random(2).choices(list(BIRDS), weights=[25, 72, 1, 2], k=number)
    with open(path, "w", encoding="utf-8") as file:
        file.write("Tag,Hunter,Phone,Kill Date,County,Species,Season,SexAge,Weapon,Weight\n")
        for tag, bird in enumerate(birds):
            day = f"{4 + draw(2)}/{1 + draw(30)}/{2000 + draw(25)}"
            file.write(
                f'{tag},"Hunter, Number {tag}",555-{tag:07},{day} {5 + draw(14)}:{draw(60):02}:'
                f"{draw(60):02},County {draw(100)},Turkey,Spring,{bird},Shotgun,{draw(250) / 10}\n"
            )
    return Counter(BIRDS[bird] for bird in birds)


def measure(*arguments):
    """Standard output of a Python process, and its seconds, CPU seconds and peak megabytes."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-c", *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    cpu = usage.ru_utime + usage.ru_stime
    return output, (time.perf_counter() - start, cpu, usage.ru_maxrss * unit / 1e6)


def main(number):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        expected = write_records(path, number)
        print(f"{number:,} records, {path.stat().st_size / 1e6:.0f} MB")
        table, ours = measure(SPR, "tally", path)
        _, peer = measure(PANDAS, path)
    rows = list(csv.DictReader(io.StringIO(table)))
    if {age: sum(int(row[age]) for row in rows) for age in expected} != expected:
        sys.exit("The tally does not match the records.")
    ratio = [own / other for own, other in zip(ours, peer, strict=True)]
    print(f"{'':14}{'seconds':>9}{'CPU':>9}{'peak MB':>9}")
    for name, figures in (("spr tally", ours), ("plain pandas", peer), ("ratio", ratio)):
        print(f"{name:14}" + "".join(f"{figure:9.2f}" for figure in figures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
