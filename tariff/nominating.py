"""What a month's nominations must satisfy."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from tariff.eligibility import Facts, failed_checks, options_open_to
from tariff.exact import rounded
from tariff.months import DAY, Month, spoken
from tariff.rules import RuleSet
from tariff.terms import Breach, Member, Nomination, ServiceType

MAXIMUM_DEMAND_DAYS = 365


class Candidate(NamedTuple):
    """An SA as it stands for one aggregator and month. `zone` is of the kind that the rule set uses.

    `closed` and `terminated` say that its last day is for one of the two causes that spare a month already begun.
    """

    facts: Facts
    zone: str
    approved_on: date
    last_day: date | None
    baseline_problem: str = ""
    closed: bool = False
    terminated: bool = False

    def closed_on(self, month: Month) -> date | None:
        return self.last_day + DAY if self.closed and self.last_day and self.last_day < month.last_day else None


def obstacles(rules: RuleSet, month: Month, candidate: Candidate | None) -> list[str]:
    """Why an SA can be in no nomination this month."""
    if candidate is None:
        return [f"It is not in this portfolio in {month.label}."]
    found = []
    if candidate.approved_on > month.first_day:
        found.append(f"It joins the portfolio on {spoken(candidate.approved_on)}, so is not in it for the whole month.")
    needed_through = month.first_day if candidate.closed or candidate.terminated else month.last_day
    if candidate.last_day and candidate.last_day < needed_through:
        found.append(f"It leaves the portfolio on {spoken(candidate.last_day)}, so is not in it for the whole month.")
    found += [check.evidence for check in failed_checks(rules, candidate.facts)]
    if (kind := rules.nominations.zone_kind) and not candidate.zone:
        found.append(f"It has no {kind.label.lower()}. The utility must assign one.")
    if rules.zones and candidate.zone in rules.zones.retired:
        found.append(f"Its zone, {candidate.zone}, is retired under rule set {rules.name}. The utility must move it.")
    if candidate.baseline_problem:
        found.append(candidate.baseline_problem)
    return found


def shared_traits(rules: RuleSet, member: Member) -> dict[str, bool]:
    """What all members of a nomination must share, besides its option, product and zone."""
    traits = {"bundled": member.bundled, "day_of_adjustment": member.day_of_adjustment}
    return {name: value for name, value in traits.items() if name in rules.nominations.categories}


def offer_breaches(rules: RuleSet, option: str, product: str) -> Iterator[Breach]:
    if option not in rules.products.options:
        yield Breach("option", f"Rule set {rules.name} does not offer the {option} option.")
    if product not in rules.products.durations:
        offered = ", ".join(rules.products.durations)
        yield Breach("product", f"Rule set {rules.name} has no product “{product}”. It has {offered}.")


def breaches(
    rules: RuleSet, month: Month, nominations: Sequence[Nomination], portfolio: Mapping[str, Candidate], *, direct: bool
) -> Iterator[tuple[Nomination, Breach]]:
    """Every rule that one aggregator's nominations for a month break."""
    placed: dict[str, str] = {}
    obstacles_of = cache(partial(obstacles, rules, month))  # most SAs stand alike
    for nomination in nominations:
        for breach in _nomination_breaches(rules, month, nomination, direct=direct):
            yield nomination, breach
        shared = shared_traits(rules, nomination.members[0]) if nomination.members else {}
        for member in nomination.members:
            if member.sa_id in placed:
                said = f"SA {member.sa_id} is already in “{placed[member.sa_id]}”. An SA is in one nomination a month."
                yield nomination, Breach("sa_id", said, member.sa_id)
            placed[member.sa_id] = nomination.name
            candidate = portfolio.get(member.sa_id)
            found = [("sa_id", obstacle) for obstacle in obstacles_of(candidate)]
            for field, message in [
                *found,
                *(_member_breaches(rules, nomination, shared, member, candidate) if candidate else ()),
            ]:
                ineligible = candidate and message in [c.evidence for c in failed_checks(rules, candidate.facts)]
                yield (
                    nomination,
                    Breach(field, f"SA {member.sa_id}: {message}", member.sa_id, bool(ineligible) or field == "option"),
                )


def _nomination_breaches(rules: RuleSet, month: Month, nomination: Nomination, *, direct: bool) -> Iterator[Breach]:
    name = f"“{nomination.name}”"
    if month.number not in rules.calendar.months:
        yield Breach("month", f"{month.label} is outside the season.")
    yield from offer_breaches(rules, nomination.option, nomination.product)
    if nomination.kw <= 0:
        yield Breach("nominated_kw", f"{name} must nominate more than 0 kW.")
    if sum(member.expected_kw for member in nomination.members) <= 0:
        yield Breach("expected_kw", f"{name} needs a member that is expected to drop more than 0 kW.")
    if (kind := rules.nominations.zone_kind) and not nomination.zone:
        yield Breach("zone", f"{name} needs a {kind.label.lower()} under rule set {rules.name}.")
    if direct and not rules.eligibility.direct_customers:
        yield Breach("aggregator", f"Under rule set {rules.name} a customer takes part only through an aggregator.")
    if direct and len(nomination.members) > 1:
        yield Breach("sa_id", f"{name} has several SAs. A direct customer nominates each SA alone.")


def _member_breaches(
    rules: RuleSet, nomination: Nomination, shared: Mapping[str, bool], member: Member, candidate: Candidate
) -> Iterator[tuple[str, str]]:
    if member.expected_kw < 0:
        yield "expected_kw", "Expected kW cannot be negative."
    if candidate.zone and nomination.zone and candidate.zone != nomination.zone:
        yield "zone", f"It is in zone {candidate.zone}, and the nomination is for {nomination.zone}."
    program = candidate.facts.other_program
    if program and (options := options_open_to(rules, program)) and nomination.option not in options:
        yield "option", f"It is in {program}, which pairs only with {' or '.join(options)}."
    if member.bundled != shared.get("bundled", member.bundled):
        yield "sa_id", f"Under rule set {rules.name} a nomination cannot mix bundled SAs with DA or CCA ones."
    if member.day_of_adjustment != shared.get("day_of_adjustment", member.day_of_adjustment):
        yield "day_of_adjustment", f"Under rule set {rules.name} all members share one day-of adjustment election."


def size_breaches(
    rules: RuleSet, nominations: Sequence[Nomination], maximum_demand_kw: Callable[[Nomination], Decimal]
) -> Iterator[Breach]:
    """Checked on submitting only: what is left after an SA drops out stands, however small."""
    totals: dict[tuple[str, str, str], Decimal] = defaultdict(Decimal)
    for nomination in nominations:
        totals[nomination.option, nomination.product, nomination.zone] += nomination.kw
        if rules.nominations.within_maximum_demand and nomination.kw > (most := maximum_demand_kw(nomination)):
            said = f"nominates {_kw(nomination.kw)}, and its SAs' maximum demands add up to {_kw(most)}"
            yield Breach("nominated_kw", f"“{nomination.name}” {said}.")
    for (option, product, zone), kw in sorted(totals.items()):
        if (least := rules.nominations.least_kw) and kw < least:
            what = f"{option} {product}{f' in {zone}' if zone else ''}"
            yield Breach("nominated_kw", f"You nominate {_kw(kw)} of {what}. The least is {_kw(least)}.")


def _kw(kw: Decimal) -> str:
    return f"{kw.normalize():,f} kW"


def what_stands(
    rules: RuleSet,
    month: Month,
    submitted: Sequence[Nomination],
    portfolio: Mapping[str, Candidate],
    *,
    direct: bool,
    terminated_on: date | None = None,
    vouched: Collection[str] = (),
) -> tuple[list[Nomination], dict[str, str]]:
    """The nominations less the SAs that fail a rule, and why each of those does.

    The facts of the `vouched` SAs were judged when the month was fixed, and are not on record for judging again.
    """
    nominations, failing = [], {}
    for nomination in submitted:
        members = []
        for member in nomination.members:
            if candidate := portfolio.get(member.sa_id):
                bundled = candidate.facts.service_type == ServiceType.BUNDLED
                if member.bundled != bundled and member.sa_id not in vouched:
                    if "bundled" in rules.nominations.categories:
                        said = f"SA {member.sa_id}: Its service has changed, so it no longer matches its group."
                        failing[member.sa_id] = said
                    else:
                        member = replace(member, bundled=bundled)
                if member.closed_on != (closed_on := candidate.closed_on(month)):
                    member = replace(member, closed_on=closed_on)
            members.append(member)
        nominations.append(replace(nomination, members=tuple(members), terminated_on=terminated_on))
    for nomination, breach in breaches(rules, month, nominations, portfolio, direct=direct):
        if not (breach.of_facts and breach.sa_id in vouched):
            for sa_id in [breach.sa_id] if breach.sa_id else [member.sa_id for member in nomination.members]:
                failing.setdefault(sa_id, breach.message)
    return list(filter(None, (without(nomination, failing) for nomination in nominations))), failing


def without(nomination: Nomination, sa_ids: Collection[str]) -> Nomination | None:
    """The nomination once some SAs leave, each taking its share of the kW. None if nothing remains."""
    staying = tuple(member for member in nomination.members if member.sa_id not in sa_ids)
    share = expected_share(staying, nomination.members)
    kw = rounded(Fraction(nomination.kw) * share, 3)
    return replace(nomination, kw=kw, members=staying) if kw else None


def expected_share(some: Sequence[Member], everyone: Sequence[Member]) -> Fraction:
    return Fraction(sum(member.expected_kw for member in some)) / Fraction(sum(m.expected_kw for m in everyone))


def cap_breach(cap_kw: Decimal | None, others_kw: Decimal, own_kw: Decimal) -> Breach | None:
    if cap_kw is None or others_kw + own_kw <= cap_kw:
        return None
    return Breach(
        "nominated_kw",
        f"The utility has capped this month's nominations. There is room for {max(cap_kw - others_kw, 0):,} kW, "
        f"and you nominate {own_kw:,} kW.",
    )
