"""What follows from a fitted model's coefficients and errors."""

from cvxvar.analysis.forecasting import Forecasting


class Dynamics(Forecasting):
    """The methods of `SpatialVAR` that need the error covariance."""
