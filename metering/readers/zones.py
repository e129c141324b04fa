"""The time zone that a file or a user names."""

import re
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from metering.readers.words import FIXED_HOURS, REGIONS, zone_in


def fixed_offset(name: str) -> int | None:
    """In minutes, for a zone whose clock never changes."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([-+]?)(0?[0-9]|1[0-4])(?::?00|\.0)?", name, re.IGNORECASE):
        return int(match[1] + match[2]) * 60
    if re.fullmatch(r"-(240|300|360|420|480)", name):
        return int(name)
    hours = FIXED_HOURS.get(zone_in(name))
    return None if hours is None else hours * 60


@cache
def named_zone(name: str) -> ZoneInfo:
    offset = fixed_offset(name)
    if offset is None:
        known = REGIONS.get(zone_in(name) or name or "PT", name)
    else:
        known = f"Etc/GMT{-offset // 60:+}" if offset else "UTC"
    try:
        return ZoneInfo(known)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        said = f"“{name[:60]}” is not a time zone. Give a name such as America/Los_Angeles or UTC (--timezone)."
        raise ValueError(said) from None
