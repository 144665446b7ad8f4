"""``cvxvar fit``."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxvar.cli import options
from cvxvar.cli.folder import staged
from cvxvar.cli.messages import plain_messages
from cvxvar.cli.reading import file_options, in_flags
from cvxvar.errors import listing

if TYPE_CHECKING:
    import pandas as pd

    from cvxvar.data.panel import Panel


@click.command()
@click.argument("series", type=options.FILE)
@click.option(
    "--positions", type=options.FILE, help="Table of coordinates, unless SERIES holds them."
)
@options.out
@click.option(
    "--radius",
    default="estimate",
    type=options.number_or_name,
    metavar="NUMBER|inf|RULE",
    help="Longest possible edge, inf for no limit, or the rule that estimates it.",
)
@click.option(
    "--unit",
    default="km",
    type=click.Choice(["km", "mi"], case_sensitive=False),
    help="Unit of distances between longitudes and latitudes.",
)
@click.option("--lags", default=1, type=click.IntRange(min=1), help="Order of the autoregression.")
@click.option("--log", is_flag=True, help="Take logarithms; zeros and negatives are allowed.")
@click.option("--deseasonalize", is_flag=True, help="Remove a cubic-spline season.")
@click.option(
    "--period",
    multiple=True,
    type=options.number_or_name,
    metavar="day|week|year|ROWS",
    help="The season's cycle, if not the usual one. Can be repeated.",
)
@click.option(
    "--max-missing",
    default=0.1,
    type=click.FloatRange(0, 1),
    help="Drop series with a larger share of gaps.",
)
@click.option(
    "--gaps",
    default="fill",
    type=click.Choice(["fill", "drop"]),
    help="Fill gaps, or leave their rows out of the fit.",
)
@click.option("--groups", metavar="COLUMN", help="Column of the positions that colours the map.")
@click.option("--outlines", type=options.FILE, help="GeoJSON file to draw behind the map.")
@options.steps
@options.seed
@options.jobs
@options.spreadsheet
@file_options
def fit(
    *,
    series: Path,
    positions: Path | None,
    out: Path,
    radius: float | str,
    unit: str,
    lags: int,
    log: bool,
    deseasonalize: bool,
    period: tuple[float | str, ...],
    max_missing: float,
    gaps: str,
    groups: str | None,
    outlines: Path | None,
    steps: int,
    seed: int,
    jobs: int,
    spreadsheet: bool,
    **reading: Any,
) -> None:
    """Fit a network to the table SERIES, and forecast it.

    SERIES has a column of dates and one per station, or a row per date and station. Forecasts are
    in the original units. The options from --time on are needed only if a message asks for one.
    """
    if period and not deseasonalize:
        raise click.UsageError("--period describes a season, so it needs --deseasonalize.")
    with plain_messages() as warned, staged(out, [series, positions, outlines]) as folder:
        from cvxvar.cli.results import Results
        from cvxvar.data.panel import read_panel
        from cvxvar.data.preprocessing import Preprocessor
        from cvxvar.estimator import SpatialVAR
        from cvxvar.plots.outlines import read_outlines

        panel = read_panel(series, positions, unit=unit, **reading)
        if panel.space is None:
            raise ValueError(f"{series} holds no coordinates. Give them with --positions FILE.")
        membership = _column(panel, groups)
        if outlines is not None:
            read_outlines(outlines, panel.space)  # A bad file should not cost a whole fit.
        preprocessing = Preprocessor(
            max_missing=max_missing,
            log=log,
            deseasonalize=deseasonalize,
            interpolate=gaps == "fill",
            period=list(period) or None,
        )
        model = SpatialVAR(
            panel.space,
            lags=lags,
            radius=radius,
            n_jobs=jobs,
            progress=sys.stderr.isatty(),
            random_state=seed,
            preprocessing=preprocessing,
            missing="raise" if gaps == "fill" else "drop",
        ).fit(panel.series)
        results = Results(
            model=model,
            source=click.format_filename(series, shorten=True),
            steps=steps,
            notes=[*map(in_flags, panel.notes), *model.preprocessing_.notes_],
            warnings=warned,
            settings=options.given(),
            groups=membership,
            outlines=outlines,
            spreadsheet=spreadsheet,
        )
        results.write(folder)
    results.show(out)


def _column(panel: Panel, name: str | None) -> pd.Series | None:
    if name is None:
        return None
    columns = {} if panel.stations is None else dict(panel.stations.items())
    for heading, column in columns.items():
        if str(heading).casefold() == name.casefold():
            return column
    raise ValueError(
        f"--groups names {name!r}, but besides names and coordinates the positions have "
        f"{'only ' + listing(columns, 20) if columns else 'no columns'}."
    )
