"""The library's speed, as ratios within one run. Run it on a machine that does nothing else."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cvxvar
from cvxvar.solvers.uncompiled import Allowance
from paper_repro.benchmark import (
    cores,
    default,
    expressions,
    growth,
    losses,
    paths,
    penalties,
    selection,
    size,
    startup,
)
from paper_repro.output import markdown, save_table
from paper_repro.runner import Options

PARTS: dict[str, Callable[[Options], pd.DataFrame]] = {
    "selection": lambda options: selection.run(options.quick),
    "paths": paths.run,
    "default": default.run,
    "penalties": lambda options: penalties.run(options.quick),
    "expressions": lambda options: expressions.run(options.quick),
    "losses": lambda options: losses.run(options.quick),
    "cores": lambda options: cores.run(options.quick),
    "size": lambda options: size.run(options.quick),
    "largest": lambda options: size.largest(options.quick),
    "validated": lambda options: growth.validated(options.quick),
    "lags": lambda options: growth.lags(options.quick),
    "gaps": lambda options: growth.gaps(options.quick),
    "startup": lambda options: startup.run(options.quick),
    "demo": lambda options: startup.demo(options.quick),
}


def run(options: Options, parts: Iterable[str] = PARTS) -> None:
    """Print and write one table for each part."""
    if options.k or options.replicates:
        raise ValueError("--k and --replicates do not apply to the benchmark.")
    if not options.quick:
        _compile()
    for name in parts:
        if name == "paths" and options.data is None:
            click.echo("paths: skipped, because it needs --data DIR.\n")
            continue
        with threadpool_limits(1):
            table = PARTS[name](options)
        save_table(table, options.out, name)
        click.echo(f"{name}\n\n{markdown(table)}")


def _compile() -> None:
    """In a new clone, small fits would otherwise be timed on NumPy's stand-in for the solver."""
    Allowance.seconds = 0.0
    space = cvxvar.Space.euclidean(np.random.default_rng(0).uniform(size=(20, 2)))
    series = cvxvar.simulate(space, 200, radius=0.5, random_state=0).series
    cvxvar.SpatialVAR(space, radius=0.5, random_state=0).fit(series)
