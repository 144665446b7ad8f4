import pandas as pd
import pytest

from paper_repro import coverage
from paper_repro.runner import Options


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coverage")
    coverage.run(Options(folder, quick=True, jobs=1, progress=False))
    return folder


def test_the_default_fits_intervals_cover_at_every_step(out):
    table = pd.read_csv(out / "intervals.csv").pivot(index="step", columns="interval")["mean"]
    assert tuple(table.index) == coverage.STEPS
    assert table[["analytic", "bootstrap"]].stack().between(0.92, 0.97).all()
    assert table.loc[1, "known coefficients"] < table.loc[1, "analytic"]


def test_bands_cover_the_responses_that_were_found_and_no_missed_one(out):
    share = pd.read_csv(out / "bands.csv").set_index("responses")["share"]
    assert (share["true, found"] > 0.85).all()
    assert (share["true, missed"] == 0).all()
