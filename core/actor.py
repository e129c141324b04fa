from dataclasses import dataclass
from datetime import date, datetime

from django.utils.functional import cached_property

from core.models import User
from tariff.months import pacific_date


@dataclass(frozen=True)
class Actor:
    """Who makes a change, and when. Without a user, `name` says what acts: a command, a link or the portal."""

    now: datetime
    user: User | None = None
    name: str = "The portal"

    @cached_property
    def today(self) -> date:
        return pacific_date(self.now)

    def __str__(self) -> str:
        return self.user.email if self.user else self.name
