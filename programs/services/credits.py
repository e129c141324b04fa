"""Closes a month's credits and penalties, revises them, and lists them for billing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import QuerySet

from core import audit, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.templatetags.figures import day, money, number, places, times
from enrollment import timeline
from enrollment.models import Customer
from nominations.services.deadline import check_fixed_months
from programs import results
from programs.models import Credit, outcomes_adapter
from programs.services import due
from tariff.baseline import Working
from tariff.months import DAY, Month, spoken
from tariff.programs.outcomes import Outcome, Period
from tariff.programs.rules import Program, rules_on
from tariff.results import Flag

BILLING_HEADER = (
    "month",
    "customer",
    "revision",
    "sa_id",
    "program",
    "participant",
    "date",
    "amount",
    "to_bill",
    "due_by",
)
_ZERO = Decimal("0.00")
_Key = tuple[date, int, Program, str]


def total(outcomes: Iterable[Outcome]) -> Decimal:
    return sum((outcome.amount for outcome in outcomes), _ZERO)


def _keyed(outcomes: Iterable[Outcome], version: int | None = None) -> dict[_Key, Outcome]:
    """By the SA's number today, where it was issued under a mistyped one."""
    numbers = {} if version is None else timeline.renumbered_since(version)
    return {(o.span.day, o.span.start_minute, o.program, numbers.get(o.sa_id, o.sa_id)): o for o in outcomes}


def _issued(credit: Credit | None) -> dict[_Key, Outcome]:
    return _keyed(credit.outcomes, credit.inputs_version) if credit else {}


def _measured(period: Period | None) -> str:
    if period is None or period.reduction_kw is None:
        return (
            period.why_nothing_counts.lower().replace("cbp", "CBP").replace("obmc", "OBMC") if period else "not in it"
        )
    return f"{number(period.load_kw)} kW against a baseline of {number(period.baseline_kw)}, for {money(period.amount)}"


def _baseline_changes(sa_id: str, old: Working, new: Working) -> Iterator[str]:
    was, now = set(old.days_used), set(new.days_used)
    changes = ("now counts", now - was), ("no longer counts", was - now)
    if said := [f"{verb} {' and '.join(map(day, sorted(days)))}" for verb, days in changes if days and was and now]:
        yield f"the baseline of SA {sa_id} {', and '.join(said)}"
    if (before := places(old.factor, 4)) != (after := places(new.factor, 4)):
        yield f"the day-of factor of SA {sa_id} was {before}, and is {after}"


def _why(old: Outcome, new: Outcome) -> Iterator[str]:
    if old.percent != new.percent:
        yield f"the cut was {old.percent}%, and is {new.percent}%"
    for sa_id in sorted(old.workings.keys() & new.workings.keys()):
        yield from _baseline_changes(sa_id, old.workings[sa_id], new.workings[sa_id])
    was, now = ({period.start: period for period in each.periods} for each in (old, new))
    for start in sorted(was.keys() | now.keys()):
        before, after = was.get(start), now.get(start)
        if (period := after or before) and (before and before.amount) != (after and after.amount):
            yield f"{times(period)} was {_measured(before)}, and is {_measured(after)}"


@dataclass(frozen=True)
class Standing:
    """A customer's month as today's inputs give it, beside its last revision."""

    customer: Customer
    month: Month
    outcomes: Sequence[Outcome]
    issued: Credit | None

    @property
    def total(self) -> Decimal:
        return total(self.outcomes)

    @property
    def difference(self) -> Decimal:
        return self.total - (self.issued.total if self.issued else 0)

    @property
    def flags(self) -> list[Flag]:
        return sorted({flag for outcome in self.outcomes for flag in outcome.flags})

    @property
    def causes(self) -> list[str]:
        """What a revision would say. Nothing, if there is none to issue."""
        if not self.issued:
            return []
        old, new, said = _issued(self.issued), _keyed(self.outcomes), []
        for key in sorted(old.keys() | new.keys()):
            name, was, now = f"{key[2].label} on {day(key[0])}, SA {key[3]}", old.get(key), new.get(key)
            if not (was and now):
                said.append(f"{name}: {'added' if now else 'removed'}, at {money((now or old[key]).amount)}.")
            elif was.amount != now.amount:
                said.append(f"{name}, from {money(was.amount)} to {money(now.amount)}: {'; '.join(_why(was, now))}.")
            elif was.failed != now.failed:
                said.append(f"{name}: it is {'now' if now.failed else 'no longer'} a failure.")
        complete = self.issued.provisional_reason and not self.flags
        return said or ["No amount changed. The missing data has come."] * bool(complete)

    @property
    def is_news(self) -> bool:
        return bool(self.causes) if self.issued else bool(self.outcomes)


def last_issued(credits: QuerySet[Credit]) -> list[Credit]:
    """Latest month first."""
    last = {(each.month, each.customer_id): each for each in credits.order_by("month", "revision")}
    return list(last.values())[::-1]


def standings(by: Actor, months: Collection[Month] | None = None) -> list[Standing]:
    outcomes = defaultdict(list)
    for month, some in results.by_month(by.now, months).items():
        for result in some:
            outcomes[month, result.customer_id].append(result.outcome)
    stored = Credit.unscoped.all() if months is None else Credit.unscoped.filter(month__in=months)
    issued = {(each.month, each.customer_id): each for each in last_issued(stored)}
    keys = outcomes.keys() | issued.keys()
    customers = Customer.unscoped.in_bulk({pk for _, pk in keys})
    found = [Standing(customers[pk], month, outcomes[month, pk], issued.get((month, pk))) for month, pk in keys]
    return sorted(found, key=lambda each: (each.month, each.customer.name))


@in_turn()
def close(month: Month, by: Actor, provisional_reason: str = "") -> list[Credit]:
    """Returns the new revisions."""
    if by.today <= month.last_day:
        raise Refusal(f"{month.label} has not ended. It can be closed after {spoken(month.last_day)}.")
    check_fixed_months(by)
    due.bring_up_to_date(by)
    news = [each for each in standings(by, [month]) if each.is_news]
    if (lacking := [str(each.customer) for each in news if each.flags]) and not provisional_reason.strip():
        said = f"Data is missing for {', '.join(lacking)}. Load it, or say why the month is to be issued as it is."
        raise Refusal(Problem(said, column="provisional_reason"))
    return [_issue(each, provisional_reason, by) for each in news]


def _issue(standing: Standing, provisional_reason: str, by: Actor) -> Credit:
    credit = Credit.unscoped.create(
        customer=standing.customer,
        month=standing.month,
        revision=standing.issued.revision + 1 if standing.issued else 1,
        total=standing.total,
        difference=standing.difference,
        causes=standing.causes,
        provisional_reason=provisional_reason if standing.flags else "",
        inputs_version=inputs.version(),
        issued_at=by.now,
        issued_by=str(by),
        working=outcomes_adapter().dump_json(sorted(standing.outcomes, key=lambda each: each.span)).decode(),
    )
    said = [f"{standing.customer}, {credit}: {in_words(credit.total)}."]
    said += [f"The difference is {money(credit.difference)}.", *credit.causes] if standing.issued else []
    said += ["It is provisional, because data is missing."] * bool(standing.flags)
    audit.record(by, "Credits issued", " ".join(said), customer=standing.customer)
    mail.notify(
        standing.customer, f"Your credits and penalties for {credit}", "\n".join(said), credit.get_absolute_url(), by
    )
    return credit


def in_words(amount: Decimal) -> str:
    return (
        "nothing to credit or charge"
        if not amount
        else f"a {'credit' if amount > 0 else 'charge'} of {money(abs(amount))}"
    )


def billing_rows(month: Month) -> Iterator[tuple[object, ...]]:
    """For each revision, the lines that it changed. `to_bill` adds up to what stands, and a penalty is negative."""
    before: dict[int, dict[_Key, Outcome]] = defaultdict(dict)
    for credit in Credit.unscoped.filter(month=month).select_related("customer").order_by("pk"):
        old, new = before[credit.customer_id], _issued(credit)
        for key in sorted(old.keys() | new.keys()):
            when, _, program, sa_id = key
            was, now = (each[key].amount if key in each else _ZERO for each in (old, new))
            if was != now or key not in old:
                line, due_by = new.get(key) or old[key], when + rules_on(when).payment_days * DAY
                participant = sa_id if line.participant == line.sa_id else line.participant
                yield (
                    month,
                    credit.customer.name,
                    credit.revision,
                    sa_id,
                    program.label,
                    participant,
                    when,
                    now,
                    now - was,
                    due_by,
                )
        before[credit.customer_id] = new
