"""Operating months and Pacific time."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

PACIFIC = ZoneInfo("America/Los_Angeles")
DAY = timedelta(days=1)


def pacific(day: date, hour: int = 0) -> datetime:
    """The instant at which the clock reads `hour` on `day`. Hour 24 is the day's end."""
    return datetime.combine(day + hour // 24 * DAY, time(hour % 24), PACIFIC)


def pacific_date(instant: datetime) -> date:
    return instant.astimezone(PACIFIC).date()


@dataclass(frozen=True, order=True)
class Month:
    year: int
    number: int

    @classmethod
    def first_whole_from(cls, day: date) -> "Month":
        """The first month that starts on or after a day."""
        return cls.of(day - DAY) + 1

    @classmethod
    def of(cls, day: date) -> Self:
        return cls(day.year, day.month)

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := re.fullmatch(r"((?:19|2[0-9])[0-9]{2})-(0[1-9]|1[0-2])", text)):
            raise ValueError(f"“{text}” is not a month. Write it like 2015-07.")
        return cls(int(match[1]), int(match[2]))

    @property
    def first_day(self) -> date:
        return date(self.year, self.number, 1)

    @property
    def last_day(self) -> date:
        return date(self.year, self.number, calendar.monthrange(self.year, self.number)[1])

    @property
    def label(self) -> str:
        return f"{calendar.month_name[self.number]} {self.year}"

    def __add__(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def __sub__(self, months: int) -> "Month":
        return self + -months

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"


def spoken(day: date) -> str:
    return f"{calendar.month_name[day.month]} {day.day}, {day.year}"
