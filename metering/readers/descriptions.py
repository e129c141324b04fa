"""Reads a cell that describes its row's number: its unit, its direction, its quality. Each gives a few bits."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation

from core.tables import values
from core.tables.table import key
from metering.readers import words
from metering.readers.records import CODES, Mark

UNIT_NAMES = ["", *words.UNITS, *sorted(words.OTHER_UNITS)]
MARKS, UNIT_SHIFT = 0xFF, 12
MISSING_IF_ZERO, PASSED_OVER, NO_DIRECTION = 0x100, 0x200, 0x400
_BITS = {
    words.GOOD: 0,
    words.ESTIMATED: Mark.ESTIMATED.value,
    words.MISSING: Mark.GAP.value,
    words.MISSING_IF_ZERO: MISSING_IF_ZERO,
    words.DELIVERED: 0,
    words.RECEIVED: Mark.EXPORT.value,
    words.NET: Mark.NET.value,
    "ignore": PASSED_OVER,
    **{name: place << UNIT_SHIFT for place, name in enumerate(UNIT_NAMES)},
}
_ENERGY_WORDS = {"energy", "electric", "electricity", "usage", "kwh", "kw", "wh", "active", "real", "channel"}


def bits(*said: str) -> int:
    return sum(_BITS[word] for word in said)


def unknown(text: str, what: str) -> str:
    return (
        f"“{text[:60]}” is not {what} that the portal knows. Say what it means (--code '{text[:60]}=…', with one of"
        f" {', '.join(CODES)}), or mark the column as not used (--map)."
    )


def _unit(text: str) -> int:
    if re.fullmatch(r"(?i)[va%]|(deg(rees)?|°) ?[fc]?|temp(erature)?|percent|current|frequency|kqh", text):
        return PASSED_OVER
    if not (unit := words.unit_in(text)):
        raise ValueError(unknown(text, "a unit"))
    return bits(unit, words.flow_in(text))


def _direction(text: str) -> int:
    if not (flow := words.direction(text)):
        raise ValueError(unknown(text, "a direction"))
    return bits(flow)


def _quality(text: str) -> int:
    if not (quality := words.quality(text)):
        raise ValueError(unknown(text, "a quality"))
    return bits(quality)


def _either(yes: str, no: str) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return bits(yes if values.yes_no(text) else no)
        except ValueError:
            return _quality(text)

    return parse


def _multiplier(text: str) -> int:
    try:
        if Decimal(text) == 1:
            return 0
    except InvalidOperation:
        pass
    raise ValueError(
        f"The row has a multiplier of “{text[:20]}”. If the values already include it, mark the column as not used"
        " (--map). If not, multiply them first."
    )


def _note(text: str) -> int:
    """Free text, which is heeded only where it is plain."""
    found = set(words.words_of(text))
    if found & words.OTHER_UNITS and found <= words.OTHER_UNITS | _ENERGY_WORDS | {"natural", "power"}:
        return PASSED_OVER
    flow = words.flow_in(text)
    if flow and found <= words.FLOW_WORDS[flow] | _ENERGY_WORDS:
        return bits(flow)
    return bits(words.remark_on_quality(text))


_KINDS = {
    "unit": _unit,
    "direction": _direction,
    "quality": _quality,
    "estimated?": _either(words.ESTIMATED, words.GOOD),
    "missing?": _either(words.MISSING, words.GOOD),
    "valid?": _either(words.GOOD, words.MISSING),
    "multiplier": _multiplier,
    "note": _note,
}


def parser(kind: str, codes: Mapping[str, str]) -> Callable[[str], int]:
    """What the user says of a code comes first."""
    said = {key(code) or code: bits(meaning) for code, meaning in codes.items()}
    return lambda text: said[key(text) or text] if (key(text) or text) in said else _KINDS[kind](text)
