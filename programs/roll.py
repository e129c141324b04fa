"""Who takes part in which program on a day: alone or in a group, under which plan or election, and for whom."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, reduce
from operator import or_
from typing import TypeVar

from django.db.models import Q

from core.models import User
from enrollment import timeline
from enrollment.models import FactChange, ServiceAgreement
from enrollment.models.facts import ALWAYS
from nominations.models import OtherEvent
from programs.models import Election, Group
from tariff.eligibility import codes_in
from tariff.programs.rules import RUN, Program

Dated = TypeVar("Dated", Election, Group)


@dataclass(frozen=True)
class Participant:
    """The SAs are as they were that day, with the lead first."""

    members: tuple[ServiceAgreement, ...]
    group: Group | None = None
    election: Election | None = None

    def __str__(self) -> str:
        return f"{self.group}, led by {self.sa}" if self.group else str(self.sa)

    @property
    def sa(self) -> ServiceAgreement:
        return self.members[0]

    @property
    def name(self) -> str:
        return self.group.name if self.group else self.sa.pk

    @property
    def sa_ids(self) -> list[str]:
        return [sa.pk for sa in self.members]

    def is_shown_to(self, user: User) -> bool:
        return user.is_staff or self.sa.customer_id == user.party_id


def ever_in_a_program() -> Q:
    now, then = (reduce(or_, (Q((f"{field}__contains", code)) for code in RUN)) for field in ("other_program", "value"))
    return now | Q(pk__in=FactChange.unscoped.filter(then, fact="other_program").values("sa"))


def takes_part(user: User) -> bool:
    """Whether a customer has, or had, an SA in one of the three."""
    return user.is_customer and ServiceAgreement.visible_to(user).filter(ever_in_a_program()).exists()


class Roll:
    def __init__(self) -> None:
        sas = ServiceAgreement.unscoped.filter(ever_in_a_program()).select_related("customer").order_by("pk")
        self.sas = {sa.pk: sa for sa in sas.prefetch_related("fact_changes")}
        self.elections: dict[tuple[str, str], list[Election]] = defaultdict(list)
        self.groups: dict[str, list[Group]] = defaultdict(list)
        for election in Election.unscoped.order_by("first_day", "pk") if self.sas else ():
            self.elections[election.sa_id, election.program].append(election)
        for group in Group.unscoped.order_by("first_day", "pk").prefetch_related("members") if self.sas else ():
            self.groups[group.lead_id].append(group)
        self.enrolled = cache(self._enrolled)

    def _enrolled(self, program: str, day: date) -> dict[str, ServiceAgreement]:
        then = (timeline.on(sa, day) for sa in self.sas.values() if day < (sa.closed_on or date.max))
        return {sa.pk: sa for sa in then if program in codes_in(sa.other_program)}

    def was_ever_in(self, sa_id: str, program: str) -> bool:
        if (sa := self.sas.get(sa_id)) is None:
            return False
        values = [change.value for change in sa.fact_changes.all() if change.fact == "other_program"]
        return any(program in codes_in(value) for value in values or [sa.other_program])

    def _unsold(self, sa_id: str, since: date, day: date) -> bool:
        return timeline.on(self.sas[sa_id], since).customer_id == timeline.on(self.sas[sa_id], day).customer_id

    def _holding(self, versions: Sequence[Dated], sa_id: str, day: date) -> Dated | None:
        """What one customer chose does not bind the SA's next."""
        last = next((each for each in reversed(versions) if each.first_day <= day), None)
        if last is None or last.last_day < day or sa_id not in self.sas:
            return None
        return last if last.first_day == ALWAYS or self._unsold(sa_id, last.first_day, day) else None

    def election(self, sa_id: str, program: str, day: date) -> Election | None:
        return self._holding(self.elections[sa_id, program], sa_id, day)

    def _groups(self, day: date) -> Iterator[Participant]:
        enrolled, taken = self.enrolled(Program.DBP, day), set[str]()
        for lead in (sa for sa in enrolled.values() if sa.pk in self.groups):
            if (
                (group := self._holding(self.groups[lead.pk], lead.pk, day))
                and group.members.all()
                and lead.pk not in taken
            ):
                others = [
                    sa
                    for sa_id in sorted({each.pk for each in group.members.all()} - {lead.pk} - taken)
                    if (sa := enrolled.get(sa_id))
                    and (sa.customer_id == lead.customer_id or self._unsold(sa_id, group.first_day, day))
                ]
                taken.update(sa.pk for sa in (lead, *others))
                yield Participant((lead, *others), group)

    def on(self, program: str, day: date) -> list[Participant]:
        groups = list(self._groups(day)) if program == Program.DBP else []
        grouped = {sa_id for group in groups for sa_id in group.sa_ids}
        alone = (sa for sa in self.enrolled(program, day).values() if sa.pk not in grouped)
        return [*groups, *(Participant((sa,), election=self.election(sa.pk, program, day)) for sa in alone)]

    def of(self, sa_id: str, program: str, day: date) -> Participant | None:
        return next((each for each in self.on(program, day) if sa_id in each.sa_ids), None)

    def called(self, event: OtherEvent) -> list[Participant]:
        """An OBMC row with no percent only marks an event day, and an operation calls only those with a plan."""
        if not event.is_run:
            return []
        touched = [each for each in self.on(event.program, event.day) if event.sa_id in (None, each.sa.pk)]
        return [each for each in touched if event.program != Program.OBMC or (event.percent and each.election)]

    def events_of(self, user: User, since: date = date.min) -> list[OtherEvent]:
        """Latest first, and the void ones too."""
        events = OtherEvent.on_record.filter(program__in=RUN, day__gte=since).order_by("-day", "-start_minute", "-pk")
        if user.is_staff:
            return list(events)
        return [event for event in events if user.is_customer and any(p.is_shown_to(user) for p in self.called(event))]
