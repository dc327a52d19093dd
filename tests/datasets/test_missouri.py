import pandas as pd
import pytest

from spr.datasets import missouri
from spr.tables import read_study


def test_mean_effort_is_the_papers_70500_trips():
    harvest = missouri().harvest
    assert harvest["year"].tolist() == list(range(1996, 2011))
    assert 10_000 * harvest["effort"].mean() == pytest.approx(70_500, abs=50)


def test_the_caveat_counts_the_damaged_removals():
    data = missouri()
    assert data.removals["note"].notna().sum() == 6 and "Six counts" in data.caveats[1]


def test_the_study_reads_the_same_tables():
    data = missouri()
    inputs = read_study(data.study).read()
    assert inputs.ages == ("juvenile", "adult")
    pd.testing.assert_frame_equal(inputs.tables["harvest"], data.harvest, check_dtype=False)


@pytest.mark.parametrize("name", ["harvest", "harvest_rate", "removals", "production"])
def test_the_tables_are_those_that_tmb_was_given(name, shared):
    reference = pd.read_csv(shared / "reference" / "missouri" / f"{name}.csv")
    pd.testing.assert_frame_equal(getattr(missouri(), name), reference)
