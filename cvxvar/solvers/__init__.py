"""Ways to reach the optimum of the CVXPY problem. They know nothing of files or pandas."""
