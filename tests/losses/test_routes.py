"""Every loss reaches the optimum of a problem that is written out, on every route."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize

import cvxvar as cv
from tests.losses.draws import LOSSES, RADIUS, ROWS, SPACE, WRITTEN_OUT, K, panel, transformed
from tests.reference import lagged

PER_CELL = np.random.default_rng(1).choice([0.0, 0.5, 1.0, 4.0], (ROWS, K))
OTHERS = 1 - np.tile(np.eye(K), 2)
CASES = {
    "lasso": ({"sample_weight": PER_CELL[:, 0]}, lambda B: cp.sum(cp.abs(B))),
    "free own lags, signs": (
        {"sample_weight": PER_CELL, "penalty": cv.L1(1 - np.eye(K)), "constraints": cv.Signs(1)},
        lambda B: cp.sum(cp.multiply(OTHERS, cp.abs(B))),
    ),
    "elastic net": (
        {"sample_weight": PER_CELL, "penalty": cv.L1() + 0.5 * cv.Ridge()},
        lambda B: cp.sum(cp.abs(B)) + 0.5 * cp.sum_squares(B),
    ),
    "groups": (
        {
            "sample_weight": PER_CELL,
            "penalty": lambda b, t: cp.sum(cp.norm(t.by_source(b), axis=1)),
        },
        lambda B: cp.sum(
            cp.norm(cp.vstack([B[:, :K].flatten("C"), B[:, K:].flatten("C")]), axis=0)
        ),
    ),
}


def problem(loss, values=None, **settings):
    values = panel(loss) if values is None else values
    return cv.VARProblem(values, SPACE, loss=loss, **{"radius": RADIUS} | settings)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_each_route_reaches_the_written_problem_with_exact_zeros(loss, case):
    (settings, penalty), values, lam = CASES[case], panel(loss), 0.04
    x, y = lagged(transformed(loss, values), 2)[0], values[2:]
    w = np.broadcast_to(settings["sample_weight"].reshape(ROWS, -1), values.shape)[2:]
    B, level = cp.Variable((K, 2 * K)), cp.Variable(K)
    cells = [WRITTEN_OUT[loss](y[:, i], x @ B[i] + level[i]) for i in range(K)]
    objective = sum(w[:, i] @ cells[i] / w[:, i].sum() for i in range(K)) + lam * penalty(B)
    zeros = [B[np.tile(SPACE.distances() > RADIUS, 2)] == 0]
    signs = [B >= 0] if "constraints" in settings else []
    least = cp.Problem(cp.Minimize(objective), zeros + signs).solve("CLARABEL")
    zero, stated = np.abs(B.value) < 1e-7, problem(loss, lags=2, standardize=False, **settings)
    slow = case == "groups" or (case == "elastic net" and isinstance(loss, cv.Quantile))
    for solver in ["auto"] if slow else ["auto", "generic"]:
        found = stated.solve(lam, solver=solver)
        assert (found.solver == "compiled") == (solver == "auto" and not slow)
        B.value, level.value = np.hstack(found.coef), found.intercept
        assert found.objective == pytest.approx(least, abs=1e-6)
        assert objective.value == pytest.approx(least, abs=1e-6)
        assert not B.value[zero].any()


@pytest.mark.parametrize(
    ("loss", "family"),
    [
        (cv.Poisson(), sm.families.Poisson()),
        (cv.NegativeBinomial(0.5), sm.families.NegativeBinomial(alpha=0.5)),
        (cv.Logistic(), sm.families.Binomial()),
        (cv.Quantile(0.8), None),
    ],
    ids=lambda each: type(each).__name__,
)
def test_with_no_penalty_the_fit_is_statsmodels(loss, family):
    values, exog = panel(loss), np.random.default_rng(2).normal(size=(ROWS, 1))
    weights = PER_CELL + 1 if family else None
    found = problem(loss, radius=np.inf, exog=exog, sample_weight=weights).solve(0)
    x = sm.add_constant(np.hstack([transformed(loss, values), exog]))[:-1]
    for i, y in enumerate(values[1:].T):
        if family:
            expected = sm.GLM(y, x, family, var_weights=weights[1:, i]).fit(tol=1e-12)
        else:
            expected = sm.QuantReg(y, x).fit(0.8, p_tol=1e-9, max_iter=5000)
        ours = [found.intercept[i], *found.coef[0, i], *found.control_effects[i]]
        np.testing.assert_allclose(ours, expected.params, atol=1e-6 if family else 1e-4)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_paths_and_selections_agree_with_single_solves(loss):
    stated = problem(loss, lags=2, sample_weight=PER_CELL)
    path = stated.path(n_lams=6)
    assert not path[0].values.any()
    assert stated.solve(0.99 * path.lams[0]).values.any()
    np.testing.assert_allclose(path[4].values, stated.solve(path.lams[4]).values, atol=1e-7)
    half = np.arange(stated.n_rows) % 2 == 0
    counts, lams = stated.engine().count(half[None], False, np.full(K, 2))
    for i, lam in enumerate(lams):
        one = stated.replace(equations=[i], solver="generic").paths_on(np.array([lam]), [half])
        np.testing.assert_array_equal(counts[stated.terms.target == i], one[0][0].values != 0)
    assert counts.sum() == 2 * K


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_ties_twins_and_more_terms_than_rows_stay_on_the_compiled_route(loss, seed):
    values = np.rint(panel(loss, 14, seed=seed))
    values[:, 1] = values[:, 0]
    stated = problem(loss, values, lags=4, radius=np.inf, equations=[0, 3])
    found = stated.solve(0.01)
    assert found.solver == "compiled"
    assert found.objective == pytest.approx(stated.to_cvxpy(0.01).solve("CLARABEL"), abs=1e-6)


def test_components_share_columns():
    penalty = cv.Components(sparse=cv.L1(), dense=cv.Ridge())
    stated = problem(cv.Poisson(), penalty=penalty)
    assert stated.solve(0.1).objective == pytest.approx(stated.to_cvxpy(0.1).solve(), abs=1e-6)


@pytest.mark.parametrize(("size", "level"), [(1e-4, 0), (1e8, 0), (1, 1e6)])
@pytest.mark.parametrize("n_factors", [0, 1])
def test_the_generic_route_gives_the_same_fit_in_any_units(size, level, n_factors):
    def solved(size, level):
        def lopsided(y, fitted):
            return cp.huber(y - fitted, size) + size * cp.pos(y - fitted)

        values = level + size * panel(cv.Huber())
        return problem(lopsided, values, n_factors=n_factors, equations=[1]).solve(0.2 * size)

    plain, scaled = solved(1, 0), solved(size, level)
    np.testing.assert_array_equal(scaled.values != 0, plain.values != 0)
    np.testing.assert_allclose(scaled.coef, plain.coef, atol=1e-5)
    np.testing.assert_allclose(scaled.residuals / size, plain.residuals, atol=1e-4)


@pytest.mark.parametrize("loss", [cv.Poisson(), cv.NegativeBinomial(0.5)], ids=repr)
def test_large_counts_are_solved_on_both_routes(loss):
    stated = problem(loss, 10_000 * (1 + panel(loss)), equations=[1])
    fast, slow = (stated.solve(stated.lam_max() / 3, solver=s) for s in ("compiled", "generic"))
    assert fast.solver == "compiled"
    np.testing.assert_allclose(fast.values, slow.values, atol=1e-4)


@pytest.mark.parametrize(
    ("function", "like", "known"),
    [
        *((function, loss, True) for loss, function in WRITTEN_OUT.items()),
        (lambda y, f: (y - f) ** 2 / 2, cv.Huber(), True),
        (lambda y, f: 3 * cp.abs(f - y) + y**2, cv.Huber(), True),
        (lambda y, f: cp.huber(y - f, y.std()), cv.Huber(), False),
        (lambda y, f: cp.pos(cp.abs(y - f) - 1e-6), cv.Huber(), False),
        (lambda y, f: (y - f) ** 2 + 1e-6 * cp.abs(f), cv.Huber(), False),
        (lambda y, f: cp.maximum(cp.abs(y - f), 2 * (y - f) - 1e4), cv.Huber(), False),
        (lambda y, f: cp.exp(f) - cp.multiply(np.minimum(y, 5), f), cv.Poisson(), False),
        (lambda y, f: f - cp.multiply(y + 1, cp.log(f)), cv.Poisson(), False),
        (lambda y, f: (y - f - (z := cp.Variable(len(y)))) ** 2 + cp.abs(z), cv.Huber(), False),
    ],
)
def test_a_function_takes_the_compiled_route_only_if_it_is_a_built_in_loss(function, like, known):
    stated = problem(function, panel(like), equations=[1])
    found = stated.solve(0.05)
    assert (found.solver == "compiled") == known
    assert found.objective == pytest.approx(stated.to_cvxpy(0.05).solve("CLARABEL"), abs=1e-6)


@pytest.mark.parametrize(
    "make", [lambda: cv.Huber(0), lambda: cv.Quantile(1), lambda: cv.NegativeBinomial(-1)]
)
def test_a_parameter_out_of_range_is_named(make):
    with pytest.raises(ValueError, match=r"(delta|level|dispersion) must be"):
        make()


@pytest.mark.parametrize("power", [1.5, 3])
def test_a_row_whose_only_predictor_is_at_its_mean_is_solved(power):
    def loss(y, fitted):
        return cp.power(cp.abs(y - fitted), power)

    series = np.random.default_rng(0).standard_t(5, (100, 1))
    series[50] = np.delete(series[:-1], 50).mean() + 1e-7
    found = cv.VARProblem(series, cv.Space.euclidean([0.0]), loss=loss).solve(0).coef.item()
    x, y = series[:-1, 0], series[1:, 0]
    best = optimize.minimize(lambda b: np.mean(np.abs(y - b[0] - b[1] * x) ** power), [0, 0])
    assert found == pytest.approx(best.x[1], abs=1e-4)
