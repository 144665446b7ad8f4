"""The mixed graph: lagged arrows and same-step links. Writes mixed_graph.png."""

import matplotlib.pyplot as plt
import numpy as np

import cvxvar

# Stations on a jittered grid. Lagged effects reach 2.5 steps of it, and shared errors only one.
rng = np.random.default_rng(0)
grid = np.array([(x, y) for x in range(10) for y in range(6)])
space = cvxvar.Space.euclidean(
    grid + rng.uniform(-0.1, 0.1, grid.shape), names=[f"x{x}y{y}" for x, y in grid]
)
linked = np.triu((space.distances() < 1.2) & (rng.random((60, 60)) < 0.5), 1)
covariance = np.linalg.inv(np.eye(60) - 0.28 * (linked + linked.T))
truth = cvxvar.simulate(space, 500, radius=2.5, degree=1, noise=covariance, random_state=rng)

for reestimate in (False, True):
    precision = cvxvar.SparsePrecision(reestimate=reestimate)
    model = cvxvar.SpatialVAR(space, radius=2.5, precision=precision, random_state=0)
    model.fit(truth.series)
    error = np.linalg.norm(model.coef_ - truth.coef) / np.linalg.norm(truth.coef)
    print(f"Relative error of the coefficients with reestimate={reestimate}: {error:.3f}")
print(model.summary())

assert model.precision_ is not None
found = np.triu(model.precision_.matrix.toarray() != 0, 1)
print(f"Undirected edges: {(found & linked).sum()} of {linked.sum()} found,", end=" ")
print(f"and {(found & ~linked).sum()} false.")
print(model.precision_.edges.nlargest(3, "partial_correlation").round(2))

arcs = model.to_networkx().edges(data=True)
both = [f"{u} -> {v}" for u, v, arc in arcs if arc["lagged"] and arc["undirected"]]
print("Lagged edges between stations whose errors are also linked:", ", ".join(both))

cvxvar.plots.network(model, undirected=True)
plt.savefig("mixed_graph.png", dpi=120)
