"""The undirected half of the mixed graph: a sparse inverse error covariance."""
