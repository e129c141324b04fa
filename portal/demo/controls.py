"""The demo's clock, and what its banner offers."""

from datetime import datetime
from typing import Any

from django.conf import settings

from core import audit
from core.actor import Actor
from core.locks import in_turn
from core.models import DemoClock
from core.rulebook import rulebook
from nominations.services import deadline
from portal.demo import cast, program
from tariff import deadlines
from tariff.months import DAY, Month, pacific, pacific_date

ACCOUNTS = (
    (cast.MANAGER, "Aggregator", "Runs a portfolio, nominates each month and checks its statements."),
    (cast.CUSTOMER, "Customer", "Has four sites with that aggregator."),
    (cast.UTILITY, "Utility", "Approves SAs, calls events, loads readings and settles."),
    (cast.RIVAL, "Rival", "Another aggregator, which sees nothing of the first."),
    (cast.BIDDER, "Bidder", "A customer with no aggregator, and a site in each of DBP, OBMC and PeakChoice."),
)
MORNING, AFTERNOON = 9, 13


def accounts() -> list[tuple[str, str, str]]:
    known = [account for account in ACCOUNTS if account[0] != cast.BIDDER or not cast.is_elect()]
    return [account for account in known if settings.DEMO != "empty" or account[0] == cast.UTILITY]


def stops(now: datetime) -> dict[str, tuple[str, datetime]]:
    """Bids are taken in the afternoon. The deadline's stop is its last morning, when nominations are still taken."""
    book, tomorrow = rulebook(), pacific_date(now) + DAY
    month = deadlines.next_month_to_nominate(book, pacific(tomorrow))
    afternoon = pacific(tomorrow - DAY, AFTERNOON)
    return ({"afternoon": ("13:00", afternoon)} if now < afternoon else {}) | {
        "day": ("A day", pacific(tomorrow, MORNING)),
        "deadline": ("To the deadline", pacific(deadlines.nominations_due(book.for_month(month), month), MORNING)),
        "month": ("Past the month's end", pacific((Month.of(pacific_date(now)) + 1).first_day, MORNING)),
    }


def banner(now: datetime) -> dict[str, Any]:
    return {"now": now, "accounts": accounts(), "stops": stops(now).items(), "stamp": int(now.timestamp())}


@in_turn()
def move(stop: str, shown: int, by: Actor) -> datetime:
    """`shown` is the time on the visitor's page, so that a double click moves the clock once."""
    now = DemoClock.objects.get().now
    if int(now.timestamp()) != shown or stop not in stops(now):
        return now
    then = stops(now)[stop][1]
    if settings.DEMO == "empty":
        deadline.check_fixed_months(Actor(then))
    else:
        list(program.live(now, then, visitor_acts=True))
    DemoClock.objects.update(now=then)
    audit.record(Actor(then, by.user), "Demo clock moved", f"From {pacific_date(now)} to {pacific_date(then)}.")
    return then
