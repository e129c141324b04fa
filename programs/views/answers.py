"""How a participant's part in an event stands, in a line."""

from datetime import datetime
from typing import NamedTuple

from django.urls import reverse

from core.templatetags import figures
from core.web.access import Request
from programs import results, wording
from programs.roll import Roll, takes_part
from programs.services import bids
from programs.views.lookups import roll_of
from tariff.programs import dbp
from tariff.programs.rules import Program, rules_on


class Answer(NamedTuple):
    """`button` leads to the bid or the confirmation, while one is taken."""

    part: results.Part
    headline: str
    detail: str = ""
    button: str = ""

    @property
    def url(self) -> str:
        return reverse("program-part", args=[self.part.event.pk, self.part.participant.sa.pk])

    @property
    def bid_url(self) -> str:
        return reverse("bid", args=[self.part.event.pk, self.part.participant.sa.pk])


def _operation(part: results.Part) -> Answer:
    if not (levels := [level for _, _, level in part.levels if level is not None]):
        return Answer(part, f"Cut the circuit by {part.event.percent}%", "It has no baseline yet, and so no level.")
    # Rounded down, so that whoever keeps to the figure shown is within the level.
    low, high = (figures.whole(level // 1) for level in (min(levels), max(levels)))
    detail = f"Each kWh over the level costs {figures.money(rules_on(part.event.day).obmc.usd_per_kwh)}."
    detail += f" The level is up to {high} kW in other hours." * (low != high)
    if part.participant.election and part.participant.election.day_of_adjustment:
        detail += " The day-of adjustment can still move it."
    return Answer(part, f"Keep the circuit at or under {low} kW", detail)


def answer(part: results.Part, now: datetime) -> Answer:
    event, bid, is_dbp = part.event, part.bid, part.event.program == Program.DBP
    if event.voided_at:
        return Answer(part, "The event was cancelled", "Nothing is paid or charged for it.")
    if part.outcome:
        return Answer(part, wording.verdict(part.outcome))
    if event.program == Program.OBMC:
        return _operation(part)
    closed, times = bids.why_closed(event, now), dbp.timetable(rules_on(event.day), event.day)
    if bid is None:
        if closed:
            return Answer(
                part,
                "Bids are not open yet"
                if is_dbp and now < times.opens
                else f"No {'bid' if is_dbp else 'confirmation'}",
                closed,
            )
        if is_dbp:
            return Answer(
                part, f"Bid by {figures.moment(times.closes)}", "It is up to you. There is no penalty.", "Bid"
            )
        return Answer(
            part, f"Confirm by {figures.moment(event.span.start)}", "Only what is confirmed is paid.", "Confirm"
        )
    if bid.accepted is False:
        return Answer(part, "The bid was rejected", f"It was for {bid.in_words}. There is no need to cut.")
    headline = f"{bid.status}: cut {bid.kw_in_words}"
    if bid.accepted is None:
        headline = f"The bid is in. Its result comes at {figures.moment(times.results)}"
    return Answer(part, headline, f"{bid.in_words}. {bids.could_earn(bid)}", "" if closed else f"Change the {bid.noun}")


def ahead(request: Request, roll: Roll | None = None) -> list[Answer]:
    """A customer's events that have not ended."""
    if not (roll or takes_part(request.user)):
        return []
    roll, user = roll or roll_of(request), request.user
    events = [e for e in roll.events_of(user, request.today) if not e.voided_at and request.now < e.span.end]
    return [
        answer(part, request.now)
        for part in results.parts(events, request.now, roll, lambda who: who.is_shown_to(user))
    ]
