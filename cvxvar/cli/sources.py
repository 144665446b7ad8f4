"""The files of series that a command is given."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxvar.cli.options import FILE, refuse_given

if TYPE_CHECKING:
    from cvxvar.data.panel import Panel


@dataclass(frozen=True)
class Source:
    """One table, or any number of EPA's files, with the options for reading them.

    Creating one checks that the options go together, and reads nothing.
    """

    paths: tuple[Path, ...]
    epa: bool
    min_complete: float
    reading: dict[str, Any]

    def __post_init__(self) -> None:
        if not self.paths:
            refuse_given(["epa", "min_complete", *self.reading], "needs a file of SERIES to read")
        elif self.epa:
            others = ["positions", *(name for name in self.reading if name != "encoding")]
            refuse_given(others, "does not go with --epa, whose files have a known form")
        elif len(self.paths) > 1:
            raise click.UsageError(
                f"SERIES is one table, but {len(self.paths)} files were given. Give coordinates "
                "with --positions FILE, or several of EPA's daily files with --epa."
            )
        else:
            refuse_given(["min_complete"], "is about EPA's files, so it needs --epa")
            FILE.convert(self.paths[0], None, click.get_current_context())

    @property
    def name(self) -> str:
        """What to call the data in titles."""
        if len(self.paths) > 1:
            return f"{len(self.paths)} EPA files"
        return click.format_filename(self.paths[0].absolute(), shorten=True)

    def read(self, positions: Path | None = None, unit: str = "km") -> Panel:
        """The panel in the files."""
        from cvxvar.data.epa import read_epa
        from cvxvar.data.panel import read_panel

        if self.epa:
            encoding = self.reading["encoding"]
            return read_epa(
                self.paths, unit=unit, min_complete=self.min_complete, encoding=encoding
            )
        return read_panel(self.paths[0], positions, unit=unit, **self.reading)
