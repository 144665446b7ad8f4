import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from cvxvar import Space

RNG = np.random.default_rng(0)
LON, LAT = RNG.uniform(-180, 180, 30), RNG.uniform(-90, 90, 30)
POINTS = RNG.normal(size=(30, 3))
SPACES = {
    "euclidean": Space.euclidean(POINTS),
    "far from the origin": Space.euclidean(POINTS + 1e7),
    "geographic": Space.geographic(LON, LAT, "mi"),
    "one town": Space.geographic(8 + LON * 1e-6, 47 + LAT * 1e-6),
    "matrix": Space.from_distances(cdist(POINTS, POINTS)),
}


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_euclidean_distances_match_scipy(dimensions):
    points = POINTS[:, :dimensions]
    np.testing.assert_allclose(Space.euclidean(points).distances(), cdist(points, points))


@pytest.mark.parametrize(("unit", "earth"), [("km", 6371.0088), ("mi", 3958.7613)])
def test_great_circle_distances_match_the_haversine_formula(unit, earth):
    expected = earth * haversine_distances(np.radians(np.column_stack([LAT, LON])))
    np.testing.assert_allclose(Space.geographic(LON, LAT, unit).distances(), expected, rtol=1e-7)


def test_the_date_line_is_no_barrier_and_both_longitude_conventions_agree():
    distances = Space.geographic([179.5, -179.5, 180.5], [0, 0, 0]).distances()
    assert distances[0, 1] == pytest.approx(111.195, abs=1e-3)
    assert distances[1, 2] == 0


@pytest.mark.parametrize("name", SPACES)
def test_the_pair_that_sets_a_radius_is_inside_it(name):
    space = SPACES[name]
    distances = space.distances()
    for radius in distances[0]:
        target, source, found = space.neighbours(radius)
        np.testing.assert_array_equal([target, source], np.nonzero(distances <= radius))
        np.testing.assert_array_equal(found, distances[target, source])


def test_series_that_share_a_position_are_neighbours_at_radius_zero():
    target, source, _ = Space.euclidean([[0, 0], [1, 0], [0, 0]]).neighbours(0, targets=[2])
    assert (target.tolist(), source.tolist()) == ([2, 2], [0, 2])


def test_a_graph_gives_shortest_paths_and_names():
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([("a", "b", 5), ("a", "b", 2), ("b", "c", 0), ("a", "c", 9)], "m")
    graph.add_node("island")
    space = Space.from_graph(graph, weight="m")
    assert space.names == ("a", "b", "c", "island")
    assert space.distances()[0].tolist() == [0, 2, 2, math.inf]
    assert Space.from_graph(graph).distances()[0].tolist() == [0, 1, 1, math.inf]


def test_in_a_directed_graph_only_upstream_series_are_neighbours():
    space = Space.from_graph(nx.DiGraph([("spring", "ford"), ("ford", "mouth")]))
    assert space.neighbours(5, [1])[1].tolist() == [0, 1]


def test_names_come_from_a_labelled_table_and_follow_a_subset():
    space = Space.euclidean(pd.DataFrame({"x": [0, 3, 7]}, index=["a", "b", "c"]))
    part = pickle.loads(pickle.dumps(space.subset([2, 0])))
    assert part.names == ("c", "a")
    assert part.distances()[0, 1] == 7


def test_a_labelled_distance_matrix_is_matched_by_name():
    table = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]], list("abc"), list("abc"))
    np.testing.assert_array_equal(Space.from_distances(table[list("cab")]).distances(), table)


def test_labelled_longitudes_and_latitudes_are_matched_by_name():
    lon, lat = pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 20.0, "a": 10.0})
    assert Space.geographic(lon, lat).positions.tolist() == [[1, 10], [2, 20]]


def test_a_space_does_not_follow_later_changes_to_its_input():
    points = np.array([0.0, 1.0])
    space = Space.euclidean(points)
    points[1] = 5
    assert space.distances()[0, 1] == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Space.geographic([0, 40], [0, -100], names="ab"), "'b': a latitude beyond 90"),
        (lambda: Space.geographic([500], [0]), "longitude beyond 360"),
        (lambda: Space.geographic([0, 1], [0]), "one value per series"),
        (lambda: Space.geographic([0], [0], unit="m"), "unit must be one of 'km', 'mi'"),
        (lambda: Space.euclidean([0, np.nan], names=["a", "b"]), "'b': a missing"),
        (lambda: Space.euclidean([]), "one row per series"),
        (lambda: Space.euclidean(["north"]), "numbers only"),
        (lambda: Space.euclidean([0, 1], names=["a"]), "1 entries for 2"),
        (lambda: Space.euclidean([0, 1], names=["a", "a"]), "unique"),
        (lambda: Space.from_distances([[0, 1, 2]]), "square"),
        (lambda: Space.from_distances([[0, -1], [-1, 0]]), "negative"),
        (lambda: Space.from_distances([[0, 1], [2, 0]]), "not symmetric"),
        (lambda: Space.from_distances([[1, 1], [1, 0]]), "to itself"),
        (lambda: Space.from_graph(nx.Graph()), "no nodes"),
        (lambda: Space.from_graph(np.eye(2)), "networkx graph"),
        (lambda: Space.from_graph(nx.path_graph(2), "km"), "'km' of edge 0 - 1"),
        (lambda: Space.euclidean([0]).neighbours(-1), "radius must be"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
