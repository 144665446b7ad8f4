"""The options that settle an ambiguous file. Each is the keyword of `read_panel` of that name."""

import re
import shlex
from collections.abc import Callable
from typing import Any

import click

_OPTIONS: dict[str, tuple[str, str | list[str], str]] = {
    "time": ("--time", "COLUMN", "Column of times."),
    "station": ("--station", "COLUMN", "Column of names in a long table."),
    "value": ("--value", "COLUMN", "Column of values in a long table."),
    "date_order": ("--date-order", ["dmy", "mdy", "ymd"], "How to read 01/02/03."),
    "frequency": ("--frequency", "STEP", "Step of the time grid, such as h, D or MS."),
    "duplicates": ("--duplicates", ["first", "last", "mean"], "What to keep of conflicting rows."),
    "decimal": ("--decimal", [".", ","], "Decimal mark."),
    "missing_value": ("--missing-value", "TEXT", "One more mark for a missing value."),
    "encoding": ("--encoding", "NAME", "Code page, such as cp1251."),
    "sheet": ("--sheet", "NAME", "Worksheet, or file in a zip archive."),
}
_KEYWORD = re.compile(rf"(?<![\w'\"])({'|'.join(_OPTIONS)})=(?:(['\"])(.*?)\2|(NAME))")
# The library's other advice, and the same for the command line.
_ADVICE = {
    r"\bmissing=(['\"])drop\1": "--gaps drop",
    r"\bmax_missing\b": "--max-missing",
    r"\bgaps with preprocessing=Preprocessor\(\)": "gaps with --gaps fill",
    r"\b(?:tuning=)?RollingCV\(\)": "--tuning cv",
    r"\b(?:tuning=)?InformationCriterion\(\)": "--tuning bic",
    r"\bLower lam_ratio to try smaller ones": "Try a smaller one with --tuning LAM",
    r"\bmin_complete=(?=\d)": "--min-complete ",
    r"\bn_factors or exog\b": "--factors",
    r"\bthe robust rule\b": "--radius robust",
    r"\bn_factors=(?=\d)": "--factors ",
    r"(?<![\w'\"])(lags|tuning|period|radius|level)=(?=\d|inf\b)": r"--\1 ",
    r"\bradius=(['\"])([a-z]+)\1": r"--radius \2",
    r"\bread_epa \(--epa\)": "--epa",
    r"\buse read_panel\b": "leave out --epa",
    r"\b([Pp]ass|as) exog\b": r"\1 --exog FILE",
}


def file_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command."""
    for keyword, (flag, values, text) in reversed(_OPTIONS.items()):
        form: dict[str, Any] = (
            {"metavar": values} if isinstance(values, str) else {"type": click.Choice(values)}
        )
        command = click.option(flag, keyword, help=text, **form)(command)
    return command


def in_flags(message: str) -> str:
    """The library's message, with its advice about keywords restated for the command line."""
    for keyword, flag in _ADVICE.items():
        message = re.sub(keyword, flag, message)
    return _KEYWORD.sub(lambda m: f"{_OPTIONS[m[1]][0]} {shlex.quote(m[4] or m[3])}", message)
