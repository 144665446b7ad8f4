"""From a fit to a map of how one station's shock spreads. Writes shock_map.png."""

import numpy as np

import cvxvar

# Stations on a jittered grid, in a wind that carries each one's value east and a little north.
rng = np.random.default_rng(0)
grid = np.array([(x, y) for x in range(12) for y in range(8)])
space = cvxvar.Space.euclidean(
    grid + rng.uniform(-0.2, 0.2, grid.shape), names=[f"x{x}y{y}" for x, y in grid]
)
offset = grid[:, None] - grid
wind = {(0, 0): 0.25, (1, 0): 0.4, (1, 1): 0.25}
coef = sum(effect * (offset == move).all(axis=2) for move, effect in wind.items())
series = cvxvar.simulate(space, 600, coef=coef, random_state=rng).series

model = cvxvar.SpatialVAR(space, radius=2, random_state=0).fit(series)
print(model.summary())

# Correlation above chance just beyond the radius would call for a larger one.
print(model.residual_correlation(bins=[0, 2, 4, 8, 16]).round(3))

source, target = "x2y2", "x5y3"
bands = model.impulse_response_bands(6, sources=source, n_draws=200, random_state=0)
print(f"Response of {target} to a unit shock in {source}, with a 95% band:")
for step, (response, lower, upper) in enumerate(
    np.stack(bands, -1)[:, model.names_.index(target), 0]
):
    print(f"  step {step}: {response:6.3f}  ({lower:6.3f} to {upper:6.3f})")

print("Largest net givers of forecast error:")
print(model.spillovers(10).by_series.nlargest(3, "net").round(2))

panels = cvxvar.plots.shock_map(model, source, step=[1, 2, 4, 6])
panels[0].figure.savefig("shock_map.png", dpi=120)
