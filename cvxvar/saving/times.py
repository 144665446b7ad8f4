"""Time zones and frequencies as plain values."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from cvxvar.saving.errors import Refused, Unknown, Unsupported


def describe_zone(zone: dt.tzinfo | None) -> str | float | None:
    """A zone's IANA name, or else its fixed offset from UTC in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each have their own place for the name.
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([\w+-][\w/+-]*)'\)", repr(zone)):
        return found[1]
    if (offset := zone.utcoffset(None)) is None:
        raise Unsupported(f"the time zone {zone!r}, which has no name such as 'Europe/Paris'")
    return offset.total_seconds()


def restore_zone(zone: str | float | None) -> dt.tzinfo | None:
    """The inverse of `describe_zone`."""
    if not isinstance(zone, str):
        return None if zone is None else dt.timezone(dt.timedelta(seconds=zone))
    try:
        return ZoneInfo(zone)
    except ZoneInfoNotFoundError:
        raise Refused(
            f"The model's dates are in the time zone {zone!r}, which this computer does not know. "
            "Install or upgrade the tzdata package."
        ) from None


def describe_step(step: Any) -> dict[str, Any] | None:
    """A frequency by its offset's name and arguments.

    Aliases such as ``"M"`` change between versions of pandas, and leave out holidays.
    """
    if step is None:
        return None
    name, arguments = type(step).__name__, dict(step.kwds)
    if getattr(pd.offsets, name, None) is not type(step):
        raise Unsupported(f"the custom frequency {step!r}")
    if (calendar := arguments.pop("calendar", None)) is not None:
        # The mask's spelling counts when offsets are compared, but a given calendar overrules it.
        mask = arguments["weekmask"]
        if not isinstance(mask, str) or any(np.busdaycalendar(mask).weekmask != calendar.weekmask):
            arguments["weekmask"] = "".join(str(int(day)) for day in calendar.weekmask)
        arguments["holidays"] = [str(day) for day in calendar.holidays]
    for end in arguments.keys() & {"start", "end"}:
        arguments[end] = [f"{time:%H:%M}" for time in arguments[end]]
    if "offset" in arguments:
        arguments["offset"] = arguments["offset"].total_seconds()
    for key, value in arguments.items():
        if hasattr(value, "item"):
            arguments[key] = value.item()
        elif not isinstance(value, int | float | str | list | None):
            raise Unsupported(f"the frequency {step!r}")
    return {"name": name, "n": int(step.n), "normalize": bool(step.normalize), **arguments}


def restore_step(step: dict[str, Any] | None) -> Any:
    """The inverse of `describe_step`."""
    if step is None:
        return None
    arguments = dict(step)
    kind = getattr(pd.offsets, arguments.pop("name"), None)
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise Unknown(f"the frequency {step['name']!r}")
    if "offset" in arguments:
        arguments["offset"] = dt.timedelta(seconds=arguments["offset"])
    return kind(**arguments)
