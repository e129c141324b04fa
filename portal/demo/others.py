"""The demo's customer in DBP, OBMC and PeakChoice, and what staff do for those programs."""

from datetime import date
from decimal import Decimal

from core.actor import Actor
from enrollment.models import ServiceAgreement
from nominations.models import OtherEvent
from portal.demo import cast, market
from programs.models import Application
from programs.services import applications, bids, credits, events
from tariff.calendars import is_business_day
from tariff.months import DAY, Month, pacific
from tariff.programs.outcomes import Span
from tariff.programs.rules import Program, rules_on


def _acting(name: str, day: date, hour: int) -> Actor:
    return Actor(pacific(day, hour), name=name)


def _join(day: date) -> None:
    sites = cast.other_sites()
    chosen: dict[str, dict[str, object]] = {
        Program.OBMC: {"circuit": "Foothill 1102", "measures": "Stop one line, and then the second."},
        Program.PEAKCHOICE: {
            "notice": "4.5h",
            "kw": Decimal(sites[Program.PEAKCHOICE].expected_kw),
            "day_of_adjustment": True,
        },
    }
    for code, site in sites.items():
        sa, by = ServiceAgreement.unscoped.get(pk=site.sa_id), _acting(cast.BIDDER, day, 7)
        filed = applications.file(sa, code, Application.Kind.JOIN, by, chosen.get(code))
        applications.approve(filed, _acting(cast.UTILITY, day, 8))


def _is_hot(day: date) -> bool:
    """The three keep a holiday on the weekday nearest it, which CBP no longer does."""
    return market.is_hot(day) and is_business_day(rules_on(day).cbp, day)


def call_dbp(day: date) -> OtherEvent:
    """For the day after."""
    if called := OtherEvent.unscoped.filter(program=Program.DBP, day=day + DAY).first():
        return called
    return events.call(Program.DBP, Span(day + DAY, 14 * 60, 18 * 60), _acting(cast.UTILITY, day, 8))[0]


def live(day: date, customer_acts: bool) -> None:
    """One morning. They join in June, since PeakChoice asks for a summer month's demand."""
    if cast.is_elect():
        return
    sites, staff = cast.other_sites(), _acting(cast.UTILITY, day, 8)
    if (day.month, day.day) == (6, 6) and not Application.unscoped.exists():
        _join(day)
    if day.day == 5:
        credits.close(Month.of(day) - 1, staff, "A meter has not yet sent some readings.")
    if (day.month, day.day) <= (6, 6):
        return
    if _is_hot(day + DAY) and day.weekday() < 4:
        event, site = call_dbp(day), sites[Program.DBP]
        if customer_acts:
            kws = dict.fromkeys(event.span.hours, Decimal(site.expected_kw))
            bids.place(event, site.sa_id, kws, False, _acting(cast.BIDDER, day, 13))
            bids.post_results(_acting(cast.UTILITY, day, 16))
    if not _is_hot(day):
        return
    if day.month == 7 and not OtherEvent.unscoped.filter(program=Program.OBMC, day__year=day.year).exists():
        events.call(Program.OBMC, Span(day, 15 * 60, 17 * 60), staff, percent=10)
    else:
        (event,) = events.call(Program.PEAKCHOICE, Span(day, 14 * 60, 18 * 60), staff)
        if customer_acts:
            bids.confirm(event, sites[Program.PEAKCHOICE].sa_id, None, _acting(cast.BIDDER, day, 9))
