from datetime import date

from django.urls import register_converter
from django.urls.converters import IntConverter, StringConverter

from tariff.months import Month


class IdConverter(IntConverter):
    regex = "[0-9]{1,17}"  # what a database integer can hold


class RevisionConverter(StringConverter):
    regex = "estimate|[0-9]{1,6}"


class MonthConverter:
    regex = r"20[0-9]{2}-[0-9]{2}"

    def to_python(self, value: str) -> Month:
        return Month.parse(value)

    def to_url(self, value: Month) -> str:
        return str(value)


class DayConverter:
    regex = r"20[0-9]{2}-[0-9]{2}-[0-9]{2}"

    def to_python(self, value: str) -> date:
        return date.fromisoformat(value)

    def to_url(self, value: date) -> str:
        return str(value)


def register() -> None:
    register_converter(IdConverter, "id")
    register_converter(RevisionConverter, "revision")
    register_converter(MonthConverter, "month")
    register_converter(DayConverter, "day")
