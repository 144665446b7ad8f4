"""Other lasso solvers, behind one interface.

All are given centred, scaled data, skip their input checks where they can, and start each solve
from the last. ``alpha`` is ``lam / 2``.
"""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sklearn
from sklearn.linear_model import lars_path_gram, lasso_path

from paper_repro.benchmark.measure import environment, fastest

Solve = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


class Job(NamedTuple):
    """Regress each column of ``y`` on ``x``: at each of ``alphas``, or until ``q`` terms are in.

    A tolerance of 0 stands for the peer's default. The answer has shape (columns of y, stops,
    columns of x).
    """

    x: np.ndarray
    y: np.ndarray
    alphas: np.ndarray = np.zeros(0)
    q: int = 0
    tolerance: float = 0.0


@dataclass(frozen=True)
class Peer:
    """``run(job, repeats)`` gives the shortest time and the answer, unless ``absent`` says why."""

    name: str
    run: Callable[[Job, int], tuple[float, np.ndarray]]
    absent: str = ""


def peers() -> list[Peer]:
    """Every peer, present or not."""
    here, python = Path(__file__).parent, os.environ.get("PAPER_REPRO_ADELIE", "")
    glmnet = ["Rscript", "-e", "library(glmnet)"]
    has_glmnet = shutil.which("Rscript") and not subprocess.call(glmnet, stderr=subprocess.DEVNULL)
    return [
        Peer("scikit-learn lars_path_gram", partial(_here, _lars)),
        Peer("scikit-learn Lasso, Gram", partial(_here, partial(_descent, _lasso))),
        Peer(
            "skglm",
            partial(_here, partial(_descent, _skglm)),
            "" if importlib.util.find_spec("skglm") else "not installed",
        ),
        Peer(
            "adelie",
            partial(_elsewhere, [python, str(here / "adelie_peer.py")]),
            "" if python else "PAPER_REPRO_ADELIE is not set",
        ),
        Peer(
            "R glmnet",
            partial(_elsewhere, ["Rscript", str(here / "glmnet_peer.R")]),
            "" if has_glmnet else "not installed",
        ),
    ]


def _here(solve: Callable[[Job], Any], job: Job, repeats: int) -> tuple[float, np.ndarray]:
    unchecked = sklearn.config_context(assume_finite=True, skip_parameter_validation=True)
    with unchecked, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caller measures the accuracy of every answer.
        solve(job._replace(y=job.y[:, :1]))
        seconds, answer = fastest(lambda: solve(job), repeats)
    return seconds, np.array(answer)


def _elsewhere(command: list[str], job: Job, repeats: int) -> tuple[float, np.ndarray]:
    """Run a script that times itself. It reads, and then replaces, one file of float64 values."""
    head = [*job.x.shape, job.y.shape[1], len(job.alphas), job.q, job.tolerance, repeats]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "job"
        np.concatenate([head, job.alphas, job.x.T.ravel(), job.y.T.ravel()]).tofile(file)
        done = subprocess.run([*command, file], env=environment(), capture_output=True, text=True)
        if done.returncode:
            raise ValueError(f"{Path(command[1]).name} failed: {done.stderr[-500:]}")
        values = np.fromfile(file)
    return values[0], values[1:].reshape(job.y.shape[1], max(len(job.alphas), 1), job.x.shape[1])


def _lars(job: Job) -> list[np.ndarray]:
    lars = partial(lars_path_gram, Gram=job.x.T @ job.x, n_samples=len(job.x), method="lasso")
    if len(job.alphas) <= 1:
        stop = {"max_iter": job.q} if job.q else {"alpha_min": job.alphas[0]}
        return [lars(cross, return_path=False, **stop)[2][None] for cross in job.y.T @ job.x]
    answers = []
    for cross in job.y.T @ job.x:
        knots, _, coef = lars(cross, alpha_min=job.alphas[-1], max_iter=10_000)
        place = np.interp(-job.alphas, -knots, np.arange(len(knots)))
        below, above = coef.T[place.astype(int)], coef.T[np.ceil(place).astype(int)]
        answers.append(below + (place % 1)[:, None] * (above - below))
    return answers


def _descent(prepare: Callable[[Job], Solve], job: Job) -> list[np.ndarray]:
    """Run a solver that takes values of ``alpha``; to reach ``q`` terms, bisect on ``alpha``."""
    solve, answers = prepare(job), []
    for column, cross in enumerate(np.abs(job.y.T @ job.x) / len(job.x)):
        coef = np.zeros(len(cross))
        if not job.q:
            answers.append(solve(column, job.alphas, coef))
            continue
        # The first guess would be exact for uncorrelated predictors.
        alpha, low, high = np.partition(cross, -job.q - 1)[-job.q - 1], 0.0, cross.max()
        for _ in range(8):
            coef = solve(column, np.array([alpha]), coef)[0]
            if (size := np.count_nonzero(coef)) == job.q:
                break
            low, high = (alpha, high) if size > job.q else (low, alpha)
            alpha = (low + min(high, 1.3 * low)) / 2 if low else 0.85 * high
        answers.append(coef[None])
    return answers


def _lasso(job: Job) -> Solve:
    # lasso_path is what Lasso.fit calls, without the estimator's overhead.
    x, y = np.asfortranarray(job.x), np.ascontiguousarray(job.y.T)
    path = partial(lasso_path, precompute=x.T @ x, check_input=False, copy_X=False)
    cross, stop = y @ x, {"tol": job.tolerance or 1e-4, "max_iter": 100_000}
    return lambda i, alphas, start: (
        path(x, y[i], Xy=cross[i], alphas=alphas, coef_init=start, **stop)[1].T
    )


def _skglm(job: Job) -> Solve:
    from skglm.datafits import Quadratic
    from skglm.penalties import L1
    from skglm.solvers import AndersonCD

    x, y = np.asfortranarray(job.x), np.ascontiguousarray(job.y.T)
    solver = AndersonCD(tol=job.tolerance or 1e-4, fit_intercept=False, p0=job.q or 10)

    def solve(i: int, alphas: np.ndarray, start: np.ndarray) -> np.ndarray:
        answers, coef, fitted = [], start.copy(), x @ start
        for alpha in alphas:
            solver.solve(x, y[i], Quadratic(), L1(alpha), coef, fitted, run_checks=False)
            answers.append(coef.copy())
        return np.array(answers)

    return solve
