"""Work that comes due with time, or that a fault left undone. Every step is safe to run again."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial

from django.core.cache import cache

from core import clock, inputs, jobs, uploads
from core.actor import Actor
from core.errors import Refusal
from enrollment.services import suppliers
from metering.services import importing, inbox
from nominations.services import deadline
from portal.todo import checklist
from programs import results
from programs.services import due
from reports import readying
from reports.services import moved, settling
from tariff.months import Month

logger = logging.getLogger(__name__)

_READYING_SECONDS = 600  # after which another sweep takes over from a worker that was killed


def sweep() -> None:
    by = Actor(clock.now())
    steps: list[Callable[[], None]] = [
        jobs.send_again,
        partial(inbox.look, by),
        partial(deadline.check_fixed_months, by),
        partial(deadline.send_reminders, by),
        partial(due.bring_up_to_date, by),
        partial(settling.refresh_running_months, by),
        partial(moved.refresh_issued_months, by),
        importing.discard_abandoned,
        uploads.delete_old,
        partial(jobs.forget_old, by.now),
        partial(ready_pages, by),
    ]
    for step in steps:
        try:
            step()
        except Exception:
            logger.exception("A step of the sweep failed. The next sweep tries it again.")


def page_parts(by: Actor) -> Iterator[readying.Part]:
    for user in readying.readers():
        if user.is_staff:
            yield partial(checklist.readings_through, user, by.today)
    for month in (Month.of(by.today) - 1, Month.of(by.today)):
        yield partial(suppliers.unsent, month)
    yield from readying.parts(by)
    yield partial(results.by_month, by.now)


def _moment(by: Actor) -> tuple[int, datetime]:
    """Days begin and events end on the hour."""
    return inputs.version(), by.now.replace(minute=0, second=0, microsecond=0)


def pages_are_ready(by: Actor) -> bool:
    return bool(cache.get("pages-ready") == _moment(by))


def ready_pages(by: Actor) -> None:
    """One sweep at a time does it. No page depends on that: it works out for itself what is not ready."""
    if pages_are_ready(by) or not cache.add("readying-pages", True, _READYING_SECONDS):
        return
    try:
        moment = _moment(by)
        for part in page_parts(by):
            try:
                with suppress(Refusal):  # the page says why
                    part()
            except Exception:
                logger.exception("A part of a page could not be worked out ahead.")
        cache.set("pages-ready", moment, None)
    finally:
        cache.delete("readying-pages")
