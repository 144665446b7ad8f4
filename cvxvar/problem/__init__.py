"""The statement of the problem: terms, the lagged design and the CVXPY objective."""
