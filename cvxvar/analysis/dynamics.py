"""What follows from a fitted model's coefficients and errors."""

from cvxvar.analysis.uncertainty import Uncertainty


class Dynamics(Uncertainty):
    """The methods of `SpatialVAR` that need the error covariance."""
