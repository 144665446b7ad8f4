"""Compiled kernels, which are functions of arrays alone. Importing one loads numba."""
