"""The columns of the other programs' files in a program folder."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from core.tables import values
from core.tables.rows import SA_ID, Column
from core.tables.times import parse_date, parse_hour
from enrollment.models.facts import ALWAYS
from tariff.programs.rules import editions


def _days(cell: str) -> list[date]:
    try:
        return [parse_date(cell)]
    except ValueError:
        return sorted({parse_date(part) for part in re.split(r"[\s,;]+", cell) if part})


def notice(cell: str) -> str:
    notices = editions()[-1].peakchoice.notices
    known = {name.lower().replace(" ", ""): code for code, terms in notices.items() for name in (code, terms.label)}
    if (code := known.get(cell.lower().replace(" ", "").replace(",", "."))) is None:
        raise ValueError(f"“{cell}” is not one of {', '.join(notices)}.")
    return code


_DATE = Column("date", parse_date, ("day", "event date"))
_KW = Column("kw", values.kw, ("bid kw", "nominated kw", "load kw"), numeric=True)
_ADJUSTMENT = Column("day_of_adjustment", values.yes_no, ("adjustment", "doa"), default=False, heading_required=True)
_NOTICE = Column("notice", notice, ("notification",))
# Only an export, or a history in which they changed, needs these.
_DAYS = (
    Column("effective_on", parse_date, ("first day",), default=ALWAYS, example=None),
    Column("last_day", parse_date, default=date.max, example=None),
)

TABLES: dict[str, Sequence[Column]] = {
    "dbp_groups": (
        Column("group", values.text(100), ("group name",)),
        SA_ID,
        Column("lead", values.yes_no, ("is lead", "primary"), default=False, heading_required=True),
        *_DAYS,
    ),
    "dbp_bids": (
        _DATE,
        Column("hour", parse_hour, ("start", "hour start", "hour starting")),
        Column("participant", values.text(100), SA_ID.names),
        _KW,
        _ADJUSTMENT,
    ),
    "obmc_plans": (
        SA_ID,
        _ADJUSTMENT,
        Column("excluded_days", _days, ("days left out",), default=(), heading_required=True),
        *_DAYS,
    ),
    "peakchoice_elections": (SA_ID, _NOTICE, _KW, _ADJUSTMENT, *(replace(c, example="") for c in _DAYS)),
    "peakchoice_confirmations": (_DATE, SA_ID, _NOTICE, _KW, _ADJUSTMENT),
}
