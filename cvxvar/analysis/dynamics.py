"""What follows from a fitted model's coefficients and errors."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from cvxvar.analysis import diagnostics
from cvxvar.analysis.intervals import draws_for, tail_of
from cvxvar.analysis.noise import COVARIANCES, Correlation, require_dense
from cvxvar.analysis.shocks import ResponseBands, Shocks, bootstrap_bounds, positions
from cvxvar.analysis.spillovers import Spillovers
from cvxvar.analysis.uncertainty import Uncertainty
from cvxvar.arrays import Floats
from cvxvar.errors import one_of, whole_number
from cvxvar.seeds import generator

_SCALED = ["orthogonalized", "generalized"]


class Dynamics(Uncertainty):
    """The methods of `SpatialVAR` that follow shocks and examine residuals."""

    def impulse_responses(
        self,
        steps: int = 10,
        *,
        kind: str = "plain",
        sources: Any = None,
        cumulative: bool = False,
        order: Any = None,
        covariance: str = "auto",
    ) -> Floats:
        """The effects ``Phi_h B`` of shocks, on the model's scale.

        ``Phi_0`` is the identity and ``Phi_h = sum_l A_l Phi_{h - l}``.

        Parameters
        ----------
        steps : int
        kind : {"plain", "orthogonalized", "generalized"}
            ``B`` is the identity; the Cholesky factor of the error covariance ``S``; or ``S``
            with column ``j`` divided by ``sqrt(S_jj)`` (Pesaran and Shin, 1998).
        sources : name, column number, or a sequence of those, optional
            The series to shock. By default, all.
        cumulative : bool
            Sum the responses up to each step.
        order : sequence of names or column numbers, optional
            For orthogonalised shocks: all series, each able to affect the later ones within a
            step. The default is ``names_``. The axes of the result keep their order.
        covariance : {"auto", "sample", "shrunk", "diagonal"}
            As for `error_covariance`.

        Returns
        -------
        ndarray of shape (steps + 1, k, sources)
            ``[h, i, j]`` is the response of series ``i``, ``h`` steps after the ``j``-th shock.
        """
        shocks = self._shocks(kind, sources, order, covariance)
        return shocks.trace(self._process, whole_number("steps", steps, 0), cumulative)

    def impulse_response_bands(
        self,
        steps: int = 10,
        *,
        level: float = 0.95,
        kind: str = "plain",
        sources: Any = None,
        cumulative: bool = False,
        order: Any = None,
        covariance: str = "auto",
        n_draws: int = 500,
        random_state: Any = None,
    ) -> ResponseBands:
        """Impulse responses with pointwise percentile bands, given the selected edges.

        Each draw runs the fitted model on resampled rows of residuals, and estimates its non-zero
        coefficients again by least squares. The edges, the radius and ``lam`` are not chosen again,
        so a response that no path of edges carries has a band of width zero.

        Parameters
        ----------
        steps, kind, sources, cumulative, order, covariance
            As for `impulse_responses`.
        level : float
        n_draws : int
        random_state : int or numpy.random.Generator, optional

        Returns
        -------
        ResponseBands
            ``(response, lower, upper)``, each of shape (steps + 1, k, sources).
        """
        steps, tail, rng = whole_number("steps", steps, 0), tail_of(level), generator(random_state)
        draws, fit = draws_for(n_draws, tail), self._regressions()
        if (radius := self._process.spectral_radius) >= 1 - 1e-10:
            raise ValueError(
                f"The model is not stable (spectral radius {radius:.4g}), so the bootstrap is not "
                "valid. Difference or detrend the series, or fit with constraints=RowSumBound()."
            )
        shocks = self._shocks(kind, sources, order, covariance)
        response, noise = shocks.trace(self._process, steps, cumulative), shocks.noise
        bounds = bootstrap_bounds(
            fit, noise or self._noise(fit), shocks, steps, cumulative, tail, draws, rng
        )
        return ResponseBands(response, *bounds)

    def variance_decomposition(
        self,
        steps: int = 10,
        *,
        kind: str = "orthogonalized",
        order: Any = None,
        covariance: str = "auto",
    ) -> Floats:
        """Each shock's share of each series' forecast-error variance.

        The share is ``sum_{s <= h} (Phi_s B)_ij^2`` over its sum across ``j``.

        Parameters
        ----------
        steps : int
        kind : {"orthogonalized", "generalized"}
        order, covariance
            As for `impulse_responses`.

        Returns
        -------
        ndarray of shape (steps, k, k)
            ``[h, i, j]`` is the share of shock ``j`` in series ``i``, ``h + 1`` steps ahead.
        """
        one_of("kind", kind, _SCALED)
        steps, shocks = whole_number("steps", steps), self._shocks(kind, None, order, covariance)
        k = self._process.k
        require_dense(steps * k * k / 2, "The variance decomposition", "Use spillovers() instead.")
        return np.fromiter(shocks.shares(self._process, steps), (float, (k, k)), steps)

    def spillovers(
        self,
        steps: int = 10,
        *,
        kind: str = "generalized",
        order: Any = None,
        covariance: str = "auto",
    ) -> Spillovers:
        """What each series gives to and takes from the others' forecast errors, ``steps`` ahead.

        The parameters are those of `variance_decomposition`, whose last step is the ``table``.

        Returns
        -------
        Spillovers
            With ``table``, ``by_series``, ``total`` and ``to_networkx()``.
        """
        one_of("kind", kind, _SCALED)
        steps, shocks = whole_number("steps", steps), self._shocks(kind, None, order, covariance)
        (shares,) = deque(shocks.shares(self._process, steps), maxlen=1)
        rows, columns = (pd.Index(self.names_, name=end) for end in ("target", "source"))
        return Spillovers(pd.DataFrame(shares, rows, columns), self.space_)

    def whiteness(self, lags: int | None = None) -> diagnostics.Whiteness:
        """Test the residuals for autocorrelation, series by series and jointly.

        A series' statistic is ``N (N + 2) sum_h r_h^2 / (N - h)``, with ``lags`` less its number of
        own-lag edges as the degrees of freedom.

        Parameters
        ----------
        lags : int, optional
            Above ``lags_``. The default is ``lags_ + 9``, and fewer for short series.

        Returns
        -------
        Whiteness
            ``by_series``, and the joint ``statistic``, ``df`` and ``p_value``.
        """
        return diagnostics.whiteness(self._regressions(), self.names_, lags)

    def residual_correlation(self, lag: int = 1, *, bins: Any = 20) -> pd.DataFrame:
        """The correlation that the fit has left between different series, against their distance.

        An ``rms`` above ``chance_rms`` just beyond the radius shows that the radius is too small.

        Parameters
        ----------
        lag : int
            Correlate each residual with the other series this many rows earlier, as a missed edge
            would. At 0, correlate the residuals with each other.
        bins : int or sequence of float
            A number of equal bins, with one edge moved to the radius, or the edges themselves.

        Returns
        -------
        DataFrame
            A row for each bin that has pairs: its ``lower`` and ``upper`` edge, the mean
            ``distance``, the number of ``pairs``, the correlations' ``mean`` and root mean square
            ``rms``, the ``chance_rms`` of unrelated series, and the share ``significant`` at 5%.
        """
        fit, radius = self._regressions(), self._radius_at(whole_number("lag", lag, 0))
        return diagnostics.correlation_by_distance(fit, self.space_, radius, lag, bins)

    def _radius_at(self, lag: int) -> float:
        """This lag's radius, or the largest for a lag that the model does not have."""
        radii = self._radii()
        return float(radii[lag - 1] if 0 < lag <= len(radii) else radii.max())

    def _shocks(self, kind: str, sources: Any, order: Any, covariance: str) -> Shocks:
        check_is_fitted(self)
        one_of("kind", kind, ["plain", *_SCALED])
        one_of("covariance", covariance, COVARIANCES)
        if order is not None and kind != "orthogonalized":
            raise ValueError(f"order only matters for kind='orthogonalized'; got kind={kind!r}.")
        ranking, k = positions(self.names_, order, "order"), len(self.names_)
        if len(ranking) != k or len(set(ranking)) != k:
            raise ValueError(
                f"order must hold each of the {k} series once; it has {len(ranking)} entries for "
                f"{len(set(ranking))} series."
            )
        shocked = positions(self.names_, sources, "sources")
        self._warn_if_unstable("the responses to a shock do not die out")
        if kind == "plain":
            return Shocks(kind, shocked, ranking, None, Correlation())
        noise = self._noise(self._regressions())
        return Shocks(kind, shocked, ranking, noise, noise.correlation(covariance))
