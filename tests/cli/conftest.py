from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import cvxvar
from cvxvar.cli import main, results


@pytest.fixture(scope="session")
def run():
    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small run, so only the tests that look at it do it."""
    kept = {name: f for name, f in results.FILES.items() if not name.endswith((".png", ".html"))}
    monkeypatch.setattr(results, "FILES", kept)


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Twelve positive daily series with a gap, as tables and as files."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    names = [f"{i:03}" for i in range(12)]
    lon, lat = rng.uniform(0, 8, 12), rng.uniform(45, 50, 12)
    space = cvxvar.Space.geographic(lon, lat, names=names)
    series = 40 * np.exp(0.2 * cvxvar.simulate(space, 300, radius=150, random_state=0).series)
    series = series.round(3).set_axis(pd.date_range("2021-01-01", periods=300, name="date"))
    series.iloc[10:13, 4] = np.nan
    series.to_csv(folder / "series.csv")
    stations = {"station": names, "lon": lon, "lat": lat, "kind": ["city", "hill", "farm"] * 4}
    pd.DataFrame(stations).to_csv(folder / "stations.csv", index=False)
    fit = ["fit", folder / "series.csv", "--positions", folder / "stations.csv"]
    return SimpleNamespace(series=series, space=space, folder=folder, fit=fit)
