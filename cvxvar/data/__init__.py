"""Readers, preprocessing, simulation and saved models."""
