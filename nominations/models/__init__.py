"""Drafts, submissions, offers, events and their notices."""

from nominations.models.drafts import Draft, DraftGroup, DraftRow
from nominations.models.events import CalendarFeed, Event, EventNotice, OtherEvent, ZoneUntraded
from nominations.models.offers import Award, OfferChange
from nominations.models.submissions import Member, MonthCap, Nomination, Reminder, Submission

__all__ = [
    "Award",
    "CalendarFeed",
    "Draft",
    "DraftGroup",
    "DraftRow",
    "Event",
    "EventNotice",
    "Member",
    "MonthCap",
    "Nomination",
    "OfferChange",
    "OtherEvent",
    "Reminder",
    "Submission",
    "ZoneUntraded",
]
