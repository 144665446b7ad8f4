"""Matplotlib plots of a fitted model. Each takes an optional Axes and returns it."""

from cvxvar.plots.network_map import network

__all__ = ["network"]
