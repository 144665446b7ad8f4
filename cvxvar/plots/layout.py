"""Where the series of any space go on a flat page."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from cvxvar.arrays import Floats
from cvxvar.space import Space

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Layout:
    """Points in axis units, and the on-page length of a y unit relative to an x unit."""

    xy: Floats
    aspect: float = 1.0
    x_label: str = ""
    y_label: str = ""
    on_a_line: bool = False

    @property
    def extent(self) -> float:
        """The longer side of the points' bounding box, in x units."""
        return float((np.ptp(self.xy, axis=0) * [1, self.aspect]).max()) or 1.0

    def separated(self) -> Floats:
        """The points, with those that coincide fanned out around their common position."""
        page = (self.xy - self.xy.min(axis=0)) * [1, self.aspect] / self.extent
        _, site, sizes = np.unique(page.round(6), axis=0, return_inverse=True, return_counts=True)
        site = site.ravel()
        rank = np.argsort(np.argsort(site, kind="stable")) - (np.cumsum(sizes) - sizes)[site]
        size = sizes[site]
        # A ring reads best, but a crowd needs a filled disc.
        angle = np.where(size <= 8, 2 * np.pi * rank / size, _GOLDEN_ANGLE * rank)
        reach = np.where(size <= 8, np.sqrt(size + 1) * (size > 1), 2 * np.sqrt(rank + 0.5))
        spacing = self.extent * np.clip(0.05 / np.sqrt(len(site)), 0.003, 0.012)
        shift = np.column_stack([np.cos(angle), np.sin(angle) / self.aspect])
        return self.xy + spacing * reach[:, None] * shift


def lay_out(space: Space) -> Layout:
    """Coordinates as they are if they fit on a page, and otherwise the closest flat picture."""
    points = space.positions
    if points is None:
        flat = _scaling(space.distances())
        label = "layout that approximates the distances"
        return Layout(flat, x_label=label, on_a_line=not flat[:, 1].any())
    if space.kind == "geographic":
        middle = (points[:, 1].min() + points[:, 1].max()) / 2
        aspect = 1 / max(np.cos(np.radians(middle)), 0.1)
        return Layout(np.column_stack([_unwrapped(points[:, 0]), points[:, 1]]), aspect)
    if points.shape[1] == 1:
        return Layout(np.pad(points, [(0, 0), (0, 1)]), x_label="position", on_a_line=True)
    if points.shape[1] == 2:
        return Layout(points, x_label="x", y_label="y")
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred).eigenvectors[:, :-3:-1]
    label = f"principal axis of the {points.shape[1]}-D positions"
    return Layout(centred @ axes, x_label=f"first {label}", y_label="second principal axis")


def _unwrapped(lon: Floats) -> Floats:
    """Longitudes cut at their widest gap, so that a network across 180 degrees stays whole."""
    lon = (lon + 180) % 360 - 180
    ordered = np.sort(lon)
    west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    return np.where(lon < west, lon + 360, lon)


def _scaling(distances: Floats) -> Floats:
    """Classical multidimensional scaling in two dimensions."""
    size = len(distances)
    if size == 1:
        return np.zeros((1, 2))
    both_ways = np.minimum(distances, distances.T)
    finite = np.isfinite(both_ways)
    squared = np.where(finite, both_ways, 1.2 * both_ways[finite].max() or 1.0) ** 2
    means = squared.mean(axis=0)
    gram = (means + means[:, None] - squared - means.mean()) / 2
    values, vectors = eigh(gram, subset_by_index=[size - 2, size - 1])
    values[values < 1e-10 * values[-1]] = 0
    return (vectors * np.sqrt(values))[:, ::-1]
