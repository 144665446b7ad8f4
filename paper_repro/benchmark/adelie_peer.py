"""adelie as a peer; see peers.py. It needs NumPy 1, so it runs in an environment of its own."""

import sys
import time
from typing import Any

import adelie
import numpy as np


def main(file: str) -> None:
    values = np.fromfile(file)
    (n, p, columns, stops, q), tolerance = values[:5].astype(int), values[5]
    alphas, x, y = np.split(values[7:], [stops, stops + n * p])
    x, y = x.reshape(p, n), y.reshape(columns, n)
    settings: dict[str, Any] = {"progress_bar": False, "early_exit": False}
    settings["tol"] = tolerance or 1e-7
    if q:
        settings |= {"lmda_path_size": 50, "min_ratio": 0.05}
        settings["exit_cond"] = lambda state: state.active_set_size >= q
    else:
        settings["lmda_path"] = alphas

    def solve(targets: np.ndarray) -> list[np.ndarray]:
        gram = adelie.matrix.dense(np.asfortranarray(x @ x.T / n), method="cov")
        paths = [adelie.gaussian_cov(gram, cross, **settings).betas for cross in targets @ x.T / n]
        if q:
            paths = [path[int(np.abs(np.diff(path.indptr) - q).argmin())] for path in paths]
        return [path.toarray().ravel() for path in paths]

    solve(y[:1])
    seconds = []
    for _ in range(int(values[6])):
        start = time.perf_counter()
        answers = solve(y)
        seconds.append(time.perf_counter() - start)
    np.concatenate([[min(seconds)], *answers]).tofile(file)


if __name__ == "__main__":
    main(sys.argv[1])
