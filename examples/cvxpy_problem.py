"""Take the CVXPY problem out of cvxvar: solve it yourself, change it, and read its duals."""

import cvxpy as cp
import numpy as np

import cvxvar

space = cvxvar.Space.euclidean(np.random.default_rng(0).uniform(0, 100, (10, 2)))
series = cvxvar.simulate(space, 300, radius=50, random_state=0).series
problem = cvxvar.VARProblem(series, space, radius=35, standardize=False)

# The problem as it stands. CVXPY reaches cvxvar's objective, but leaves residue in place of zeros.
lam = cp.Parameter(nonneg=True, value=0.2)
stated = problem.to_cvxpy(lam)
stated.solve(solver=cp.CLARABEL)
solution = problem.solve(0.2)
print(f"Objective: CVXPY {stated.value:.6f}, cvxvar {solution.objective:.6f}")
print(f"Largest difference: {np.abs(problem.coefficients(stated) - solution.coef).max():.1e}")

# The dual of a zero constraint is the loss's slope there. Above lam, only the radius keeps it zero.
outside = np.argwhere(space.distances() > problem.radius)
slope = np.abs(stated.constraints[0].dual_value)
for target, source in outside[slope > 2 * lam.value]:
    print(f"The radius holds back {source} -> {target}, {space.between(target, source):.0f} apart")

# One more constraint, over all equations: the spectral norm of A is at most 0.5.
A = stated.var_dict["coef"]
bounded = cp.Problem(stated.objective, [*stated.constraints, cp.sigma_max(A) <= 0.5])
for lam.value in (0.2, 0.05):
    bounded.solve(solver=cp.CLARABEL)
    norm = np.linalg.norm(problem.coefficients(bounded)[0], 2)
    print(f"lam = {lam.value}: objective {bounded.value:.4f}, spectral norm {norm:.3f}")
