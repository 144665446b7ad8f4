"""The version of the format, and how an older description becomes a current one.

To change what a file holds or means: raise `VERSION`, add the step from the last version to
`MIGRATIONS`, and add a test fixture beside the older ones, which are never rewritten.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cvxvar import __version__
from cvxvar.saving.errors import Refused

FORMAT = "cvxvar model"
VERSION = 1

# MIGRATIONS[n] turns a description of version n into one of version n + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def header() -> dict[str, Any]:
    """The entries that every version starts with."""
    return {"format": FORMAT, "version": VERSION, "written_by": f"cvxvar {__version__}"}


def current(description: Any, path: Path) -> dict[str, Any]:
    """The description in the terms of `VERSION`."""
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise Refused(f"{path} is not a saved cvxvar model: its description is of something else.")
    version = description["version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its version is {version!r}")
    if version > VERSION:
        raise Refused(
            f"{path} has format version {version}, from a newer cvxvar. This one, {__version__}, "
            f"reads up to version {VERSION}. Upgrade cvxvar to load it."
        )
    for older in range(version, VERSION):
        description = MIGRATIONS[older](description)
    return description
