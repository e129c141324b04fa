"""Loads the other programs' part of a program folder. It is the past, so no deadline or demand is checked."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date

from core import corrections
from core.actor import Actor
from core.errors import Problem
from core.tables import values
from core.tables.rows import Loaded, Row, Sheet, disagreement
from nominations.models import OtherEvent
from programs import results
from programs.models import Bid, Election, Group, LeftOutDay
from programs.roll import Participant, Roll
from programs.services.bids import event_breaches
from programs.services.elections import election_key, group_key
from tariff.months import spoken
from tariff.programs import dbp, peakchoice
from tariff.programs.rules import Program, editions, rules_on


def _by(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> Iterator[list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[key(row)].append(row)
    return iter(found.values())


def _as_sa_id(participant: str) -> str:
    with suppress(ValueError):
        return values.sa_id(participant)
    return ""


class _Loading:
    def __init__(self, by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
        self.by, self.loaded, self.problems = by, loaded, problems
        self.roll, self.retracted, self.added = Roll(), corrections.Retractions(), Counter[str]()

    def refuse(self, row: Row, column: str, message: str) -> None:
        self.problems.append(row.problem(column, message))

    def is_new(self, row: Row, key: tuple[object, ...]) -> bool:
        if key in self.retracted:
            self.loaded.notes.append(f"{row.file}, line {row.line}: this was taken back, and is not brought back.")
        return key not in self.retracted

    def ever_in(self, row: Row, program: Program) -> bool:
        if not (found := self.roll.was_ever_in(row["sa_id"], program)):
            self.refuse(row, "sa_id", f"The register never has SA {row['sa_id']} in {program.label}.")
        elif row["last_day"] < row["effective_on"]:
            self.refuse(row, "last_day", "It must not end before it begins.")
        return found

    def group(self, rows: list[Row]) -> None:
        first, members = rows[0], {row["sa_id"] for row in rows if self.ever_in(row, Program.DBP)}
        name, first_day, last_day = first["group"], first["effective_on"], first["last_day"]
        if _as_sa_id(name) in self.roll.sas:
            return self.refuse(first, "group", "A group's name cannot be an SA's number.")
        if len(leads := {row["sa_id"] for row in rows if row["lead"]}) != 1:
            return self.refuse(first, "lead", f"A group has one lead, and “{name}” has {len(leads)}.")
        lead, stored = leads.pop(), Group.unscoped.prefetch_related("members")
        same = stored.filter(name=name, first_day=first_day).order_by("pk").last()
        key = group_key(name, lead, first_day, members)
        if same and key == group_key(name, same.lead_id, first_day, {sa.pk for sa in same.members.all()}):
            return None
        if len(members) < len({row["sa_id"] for row in rows}) or not self.is_new(first, key):
            return None
        if same:
            return self.refuse(first, "sa_id", f"The portal has “{name}” with other members, or another lead.")
        for when in {
            first_day,
            *stored.filter(first_day__range=(first_day, last_day)).values_list("first_day", flat=True),
        }:
            for other in (who for who in Roll().on(Program.DBP, when) if who.group and who.sa.pk != lead):
                if other.name == name or members.intersection(other.sa_ids):
                    return self.refuse(
                        first, "sa_id", f"An SA of “{name}” is in “{other.name}”, led by SA {other.sa.pk}."
                    )
        if stored.filter(lead=lead, first_day=first_day).exists():
            return self.refuse(first, "lead", f"SA {lead} leads another group.")
        Group.unscoped.create(name=name, lead_id=lead, first_day=first_day, last_day=last_day).members.set(members)
        self.added["DBP group"] += 1
        return None

    def election(self, row: Row, program: Program) -> None:
        if not self.ever_in(row, program):
            return
        chosen = {name: row[name] for name in Election.CHOSEN if name in row.values}
        new = Election(
            sa_id=row["sa_id"], program=program, first_day=row["effective_on"], last_day=row["last_day"], **chosen
        )
        breaches = list(peakchoice.load_breaches(editions()[-1], new.notice, new.kw)) if new.notice else []
        same = list(Election.unscoped.filter(sa=new.sa_id, program=program, first_day=new.first_day).order_by("pk"))
        self.problems += [row.problem(breach.field, breach.message) for breach in breaches]
        if any(all(getattr(each, name) == value for name, value in chosen.items()) for each in same):
            return
        if breaches or not self.is_new(row, election_key(new)):
            return
        if same:
            self.problems += [
                disagreement(row, n, getattr(same[-1], n)) for n in chosen if getattr(same[-1], n) != chosen[n]
            ]
        else:
            new.save()
            self.added["OBMC plan" if program == Program.OBMC else "PeakChoice election"] += 1

    def days_left_out(self, row: Row) -> None:
        terms, stored = editions()[-1].obmc, LeftOutDay.unscoped.filter(sa=row["sa_id"])
        for day in row["excluded_days"] if row["sa_id"] in self.roll.sas else ():
            if stored.filter(day=day).exists() or not self.is_new(row, ("left out", row["sa_id"], day)):
                continue
            year = stored.filter(day__year=day.year)
            if year.count() >= (most := terms.planned_days_a_year + terms.unplanned_days_a_year):
                return self.refuse(row, "excluded_days", f"A plan leaves out {most} days a year at most.")
            planned = year.filter(planned=True).count() < terms.planned_days_a_year
            LeftOutDay.unscoped.create(sa_id=row["sa_id"], day=day, planned=planned)
            self.added["left-out day"] += 1
        return None

    def _called(self, row: Row, column: str, program: Program) -> tuple[Participant, list[OtherEvent]] | None:
        day, name = row["date"], row[column]
        if day < editions()[0].in_force_from:
            self.refuse(row, "date", f"The portal has these rules only from {spoken(editions()[0].in_force_from)}.")
            return None
        named = (who for who in self.roll.on(program, day) if who.group and who.name.casefold() == name.casefold())
        who = next(named, None) or self.roll.of(_as_sa_id(name), program, day)
        if who is None:
            self.refuse(row, column, f"“{name}” is no participant in {program.label} on {spoken(day)}.")
        elif who.group and who.name.casefold() != name.casefold():
            self.refuse(row, column, f"SA {name} is in the group “{who.name}”, which bids as one.")
        else:
            that_day = OtherEvent.unscoped.filter(day=day, program=program).order_by("pk")
            if events := [event for event in that_day if event.sa_id in (None, who.sa.pk)]:
                return who, events
            if not Bid.unscoped.filter(event__day=day, event__program=program, sa=who.sa).exists():
                self.refuse(row, "date", f"No {program.label} event calls it on {spoken(day)}.")
        return None

    def _save(self, row: Row, bid: Bid, noun: str) -> None:
        that_day = Bid.unscoped.filter(
            event__day=bid.event.day, event__program=bid.event.program, event__voided_at=None
        )
        same = that_day.filter(sa=bid.sa_id, withdrawn_at=None).first()
        if (same and same.key == bid.key) or not self.is_new(row, bid.key):
            return
        if same:
            self.refuse(row, "kw", f"The portal has another {bid.noun} for this: {same.in_words}.")
        else:
            bid.placed_at, bid.accepted = self.by.now, True
            bid.save()
            self.added[noun] += 1

    def bid(self, rows: list[Row]) -> None:
        first, before, by_hour = rows[0], len(self.problems), dict[int, Row]()
        if not (called := self._called(first, "participant", Program.DBP)):
            return
        for row in rows:
            for column, other in (("kw", by_hour.setdefault(row["hour"], row)), ("day_of_adjustment", first)):
                if row[column] != other[column]:
                    self.problems.append(disagreement(row, column, other[column], f"Line {other.line}"))
        (who, events), kws = called, {hour: by_hour[hour]["kw"] for hour in sorted(by_hour)}
        event = next((each for each in events if min(kws) in each.span.hours), events[0])
        self.problems += [first.problem("date", breach.message) for breach in event_breaches(event)]
        for breach in dbp.bid_breaches(rules_on(event.day), event.span, kws, group=bool(who.group)):
            self.refuse(
                by_hour[int(breach.field)] if breach.field else first,
                "kw" if "kW" in breach.message else "hour",
                breach.message,
            )
        if len(self.problems) == before:
            chosen = {"first_hour": min(kws), "kws": [f"{kw:f}" for kw in kws.values()], "for_group": bool(who.group)}
            self._save(
                first, Bid(event=event, sa=who.sa, day_of_adjustment=first["day_of_adjustment"], **chosen), "DBP bid"
            )

    def confirmation(self, row: Row) -> None:
        if not (called := self._called(row, "sa_id", Program.PEAKCHOICE)):
            return
        (who, (event, *more)), rules = called, rules_on(row["date"])
        season = OtherEvent.unscoped.filter(program=event.program, day__year=event.day.year, day__lt=event.day)
        earlier = [
            each.span for each in [*season, *more] if each.sa_id in (None, who.sa.pk) and each.span != event.span
        ]
        breaches = [
            *peakchoice.event_breaches(rules, event.span, list(set(earlier))),
            *peakchoice.load_breaches(rules, row["notice"], row["kw"]),
        ]
        self.problems += [row.problem("kw" if each.field == "kw" else "date", each.message) for each in breaches]
        if not breaches:
            chosen = {"kws": [f"{row['kw']:f}"], "notice": row["notice"], "day_of_adjustment": row["day_of_adjustment"]}
            self._save(row, Bid(event=event, sa=who.sa, **chosen), "PeakChoice confirmation")


def load(sheets: Mapping[str, Sheet], by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    if not any(sheet.rows for name, sheet in sheets.items() if name.startswith(("dbp_", "obmc_", "peakchoice_"))):
        return
    loading = _Loading(by, loaded, problems)
    in_order = sorted(sheets["dbp_groups"], key=lambda row: row["effective_on"])
    for rows in _by(in_order, lambda row: (row["group"].casefold(), row["effective_on"])):
        loading.group(rows)
    for row in sheets["obmc_plans"]:
        loading.election(row, Program.OBMC)
        loading.days_left_out(row)
    for row in sheets["peakchoice_elections"]:
        loading.election(row, Program.PEAKCHOICE)
    if problems:  # every bid of a faulty group would look wrong too
        return
    loading.roll = Roll()
    for rows in _by(
        sheets["dbp_bids"], lambda row: (row["date"], _as_sa_id(row["participant"]) or row["participant"].casefold())
    ):
        loading.bid(rows)
    for row in sheets["peakchoice_confirmations"]:
        loading.confirmation(row)
    for noun, count in loading.added.items():
        loaded.count(count, noun, "added")
    if loading.added:
        results.changed(date.min)
