"""Regenerates the results of Schweinberger, Babkin and Ensor through cvxvar's public API."""
