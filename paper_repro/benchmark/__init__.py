"""The library's speed, as ratios within one run. Run it on a machine that does nothing else."""

from __future__ import annotations

import click
from threadpoolctl import threadpool_limits

from paper_repro.benchmark import cores, paths, penalties, selection, size, startup
from paper_repro.output import markdown, save_table
from paper_repro.runner import Options


def run(options: Options) -> None:
    """Print and write one table for each part."""
    if options.k or options.replicates:
        raise ValueError("--k and --replicates do not apply to the benchmark.")
    parts = {
        "selection": lambda: selection.run(options.quick),
        "paths": lambda: paths.run(options),
        "penalties": lambda: penalties.run(options.quick),
        "cores": lambda: cores.run(options.quick),
        "size": lambda: size.run(options.quick),
        "startup": lambda: startup.run(options.quick),
    }
    for name, part in parts.items():
        if name == "paths" and options.data is None:
            click.echo("paths: skipped, because it needs --data DIR.\n")
            continue
        with threadpool_limits(1):
            table = part()
        save_table(table, options.out, name)
        click.echo(f"{name}\n\n{markdown(table)}")
