"""Penalties: the contract and the catalogue."""
