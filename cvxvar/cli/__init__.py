"""The ``cvxvar`` command.

Commands import what they need when they run, so that ``--help`` loads nothing but click.
"""

import click

from cvxvar import __version__
from cvxvar.cli.demo import demo
from cvxvar.cli.fit import fit


@click.group(
    commands=[demo, fit],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="cvxvar")
def main() -> None:
    """Find which series affect which, among series that have positions in space."""
