"""Option types, and the options that several commands share."""

import math
from pathlib import Path

import click

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def number_or_name(text: str) -> float | str:
    """A number of at least 0 (``inf`` too), or else a name for the library to check."""
    try:
        number = float(text)
    except ValueError:
        if not text[:1].isalpha():
            raise ValueError(f"{text!r} is not a plain number, such as 250 or 2.5.") from None
        return text
    if math.isnan(number) or number < 0:
        raise ValueError(f"{text} is not a number of at least 0.")
    return number


def _some_jobs(context: click.Context, parameter: click.Parameter, value: int) -> int:
    if value == 0:
        raise click.BadParameter("0 jobs can do no work; give 1 or more, or -1 for all cores.")
    return value


out = click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the results; made if need be.",
)
steps = click.option(
    "--steps", default=7, type=click.IntRange(1, 100_000), help="Time steps to forecast."
)
seed = click.option(
    "--seed", default=0, type=click.IntRange(0, 2**32 - 1), help="One seed gives one result."
)
jobs = click.option("--jobs", default=1, callback=_some_jobs, help="Cores to use; -1 for all.")
spreadsheet = click.option(
    "--spreadsheet",
    is_flag=True,
    help='Write names in CSV files as ="007", so that a spreadsheet keeps them exactly.',
)


def given() -> dict[str, object]:
    """The running command's options as strict JSON values, in which infinity is ``"inf"``."""
    return {
        name: str(value) if isinstance(value, Path) or value == math.inf else value
        for name, value in sorted(click.get_current_context().params.items())
    }
