import numpy as np
import pandas as pd
import pytest

from cvxvar import Preprocessor, Space, SpatialVAR, StratifiedSample, read_epa, read_panel

STATIONS = pd.DataFrame(
    {"station": ["c", "a", "b"], "lon": [-90.0, -95.0, -95.1], "lat": [35.0, 30.0, 30.1]}
)


@pytest.fixture
def series():
    values = np.random.default_rng(0).normal(size=(200, 3))
    values[1:, 1:] += 0.8 * values[:-1, :1]
    return pd.DataFrame(values, pd.date_range("2020-01-01", periods=200), ["a", "b", "c"])


def fit(series, stations=STATIONS, **options):
    return SpatialVAR(Space.from_table(stations), radius=50, tuning=0.3, **options).fit(series)


@pytest.mark.parametrize("order", [("date", "site"), ("site", "date")])
def test_a_data_array_fits_like_its_data_frame(series, order):
    xarray = pytest.importorskip("xarray")
    model = fit(xarray.DataArray(series, dims=("date", "site")).transpose(*order))
    np.testing.assert_array_equal(model.coef_, fit(series).coef_)
    assert model.forecast(1).index[0] == pd.Timestamp("2020-07-19")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_geo_data_frame_gives_the_same_edges_as_its_coordinates(series, crs):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(STATIONS["lon"], STATIONS["lat"], crs="EPSG:4326")
    stations = geopandas.GeoDataFrame(STATIONS[["station"]], geometry=points).to_crs(crs)
    edges = fit(series, stations).edges_
    assert edges.query("source != target")[["source", "target"]].to_numpy().tolist() == [["a", "b"]]
    pd.testing.assert_frame_equal(edges, fit(series).edges_)


def test_an_absent_date_is_left_out_of_the_fit_and_is_no_lag(series):
    panel = read_panel(series.drop(series.index[50]), STATIONS)
    steps = Preprocessor(interpolate=False)
    model = SpatialVAR(panel.space, radius=np.inf, tuning=0.0, preprocessing=steps, missing="drop")
    rows = np.delete(np.arange(1, 200), [49, 50])
    values = series.to_numpy()
    design = np.column_stack([values[rows - 1], np.ones(len(rows))])
    expected = np.linalg.lstsq(design, values[rows])[0][:3].T
    np.testing.assert_allclose(model.fit(panel.series).coef_[0], expected, atol=1e-6)


def test_epa_series_can_be_sampled_by_pollutant(data_dir):
    panel = read_epa(data_dir / "epa_raw" / "*_ny_2020.csv")
    pollutant = panel.stations["pollutant"]
    nodes = StratifiedSample(pollutant, size=2).draw(panel.space, np.random.default_rng(0))
    assert sorted(pollutant.iloc[nodes]) == ["NO2", "O3"]
