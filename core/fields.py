"""Model fields for the tariff's own types."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import models

from tariff.months import Month


class MonthField(models.Field[Month, Month]):
    """An operating month, stored as `2015-07`, which sorts as months do."""

    def db_type(self, connection: Any) -> str:
        return "varchar(7)"

    def from_db_value(self, value: str | None, expression: Any, connection: Any) -> Month | None:
        return self.to_python(value)

    def to_python(self, value: Month | str | None) -> Month | None:
        return Month.parse(value) if isinstance(value, str) else value

    def get_prep_value(self, value: Month | str | None) -> str | None:
        return None if value is None else str(value)


class ExactField(models.Field[Fraction, Fraction]):
    """A rational number, stored as text, because an hour's mean price may have no finite decimal form."""

    def db_type(self, connection: Any) -> str:
        return "text"

    def from_db_value(self, value: str | None, expression: Any, connection: Any) -> Fraction | None:
        return self.to_python(value)

    def to_python(self, value: Fraction | str | None) -> Fraction | None:
        return None if value is None else Fraction(value)

    def get_prep_value(self, value: Fraction | Decimal | None) -> str | None:
        return None if value is None else str(Fraction(value))
