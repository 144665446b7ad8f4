from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvxvar
from paper_repro import settings
from paper_repro.extensions import forecasts, radius
from paper_repro.generator import generate
from paper_repro.runner import Options

_SMALL = replace(settings.TABLE[100], k=40, n=120, density=0.05, cluster_size=8)
pytestmark = pytest.mark.filterwarnings("ignore::cvxvar.errors.FitWarning")


def test_errors_are_reported_over_those_of_the_reference_on_the_same_draws():
    design = replace(radius.table_design(100), scenario=_SMALL)
    rows = radius.study(40, design).run(2, n_jobs=1, progress=False).frame
    table = radius.summarise(rows, "Oracle").set_index("method")
    means = rows.groupby("method")["error"].mean()
    assert table.loc["adaptive", "over_oracle"] == pytest.approx(
        means["adaptive"] / means["Oracle"]
    )
    assert table.loc["Oracle", ["over_oracle", "se", "radius_near"]].tolist() == [1, 0, 1]
    assert table["interval_covers"].dropna().index.tolist() == ["robust"]


def test_the_hidden_factor_makes_the_errors_move_together_and_persist():
    rng = np.random.default_rng(0)
    draw = radius.with_hidden_factor(generate(replace(_SMALL, n=2000), rng), 0.5, rng)
    values = draw.series.to_numpy()
    common = pd.Series((values[1:] - values[:-1] @ draw.coef[0].T).mean(axis=1))
    assert common.std() == pytest.approx(0.52, abs=0.06)
    assert common.autocorr() == pytest.approx(0.64, abs=0.06)


def _panel(folder, change=0.0):
    made = cvxvar.simulate(cvxvar.Space.euclidean(np.arange(6)), 500, radius=1, random_state=0)
    series = made.series.add_prefix("s").set_axis(pd.date_range("2001", periods=500, name="date"))
    series.iloc[-1] += change
    series.iloc[450, 2] = np.nan
    (folder := folder / "irish_wind").mkdir(parents=True)
    series.to_csv(folder / "series.csv")
    stations = {"station": series.columns, "longitude": np.arange(6), "latitude": 50}
    pd.DataFrame(stations).to_csv(folder / "stations.csv", index=False)
    return folder


@pytest.mark.filterwarnings("ignore:.*far outside its others")
def test_a_later_test_day_changes_no_earlier_error_and_gaps_are_not_scored(tmp_path):
    def errors(change):
        draw = forecasts.split(_panel(tmp_path / str(change), change), False), 0
        return forecasts.daily_errors(forecasts.fit({"radius": "validated"}, draw, 0), draw)

    plain, changed = errors(0), errors(100)
    assert plain["sums"][:-1] == changed["sums"][:-1]
    assert changed["sums"][-1] > 100 * plain["sums"][-1]
    assert sum(plain["counts"]) == 100 * 6 - 1


def test_the_forecast_table_has_a_row_per_model(tmp_path):
    _panel(tmp_path)
    forecasts.run(Options(tmp_path, data=tmp_path, jobs=1, progress=False))
    table = pd.read_csv(tmp_path / "forecasts.csv", index_col="model")
    assert list(table.index) == list(forecasts.models())
    assert table.loc["Own AR", ["over_ar", "edges"]].tolist() == [1, 0]
    assert table.loc["adaptive", "over_ar"] < 0.95


def test_forecasts_need_data(tmp_path):
    with pytest.raises(ValueError, match="needs --data"):
        forecasts.run(Options(tmp_path, data=tmp_path))
