from nominations.models.drafts import Draft, DraftGroup, DraftRow
from nominations.models.events import CalendarFeed, Event, EventNotice, OtherEvent, ZoneUntraded
from nominations.models.submissions import Member, MonthCap, Nomination, Reminder, Submission

__all__ = [
    "CalendarFeed",
    "Draft",
    "DraftGroup",
    "DraftRow",
    "Event",
    "EventNotice",
    "Member",
    "MonthCap",
    "Nomination",
    "OtherEvent",
    "Reminder",
    "Submission",
    "ZoneUntraded",
]
