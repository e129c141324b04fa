"""A month's draft as the aggregator sees it: a row for each SA, and the groups that those rows form."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

from django.db.models import CharField
from django.db.models.functions import Cast
from django.utils.functional import cached_property

from core import bulk
from core.rulebook import rulebook
from enrollment import timeline
from enrollment.models import Aggregator, ServiceAgreement
from metering.demand import maximum_demand_kw
from nominations.candidates import candidates, portfolio_readiness, with_baselines
from nominations.models import Draft, DraftGroup, Submission
from nominations.offers import how_often_reached
from nominations.standing import Prospect, prospect
from tariff import deadlines, nominating, offers
from tariff.eligibility import options_open_to
from tariff.months import DAY, Month, pacific_date
from tariff.nominating import Candidate
from tariff.settlement import capacity_at_stake
from tariff.terms import Member, Nomination, Option, ServiceType

NO_KW = Decimal("0.000")
_BUNDLED = ServiceType.BUNDLED


class Settings(NamedTuple):
    """What the aggregator sets for one SA."""

    nominate: bool
    option: str
    product: str
    expected_kw: Decimal
    day_of_adjustment: bool
    split: str


_STORED_SETTINGS = [Cast(name, CharField()) if name == "expected_kw" else name for name in Settings._fields]


def _stored_settings(nominate: bool, option: str, product: str, kw: str, adjust: bool, split: str) -> Settings:
    return Settings(nominate, option, product, Decimal(kw).quantize(NO_KW), adjust, split)


@dataclass(slots=True)
class Row:
    sa_id: str
    site_name: str
    customer: str
    candidate: Candidate
    obstacles: list[str]
    usual_wh: int
    options: list[Option]
    settings: Settings
    group: "Group | None" = None

    @property
    def usual_kw(self) -> Decimal:
        return Decimal(self.usual_wh).scaleb(-3)

    @property
    def above_usual(self) -> bool:
        return self.group is not None and 0 != self.usual_wh < self.settings.expected_kw * 1000

    @property
    def remedy(self) -> str:
        """What to do about its obstacles."""
        candidate = self.candidate
        if candidate.last_day and any("leaves" in obstacle for obstacle in self.obstacles):
            return "To keep it, file a notice to add it again. If it was withdrawn, its page says from when."
        if self.obstacles == [candidate.baseline_problem]:
            return "Each full weekday of readings adds one. Ask the utility about any gaps."
        if any("joins" in obstacle for obstacle in self.obstacles):
            return "Nominate it from its first whole month."
        return "If the register is wrong, ask the utility to correct it."

    @property
    def bundled(self) -> bool:
        return self.candidate.facts.service_type == _BUNDLED

    @property
    def member(self) -> Member:
        return Member(self.sa_id, self.settings.expected_kw, self.settings.day_of_adjustment, self.bundled)


@dataclass
class Group:
    key: str
    default_name: str
    option: Option
    product: str
    zone: str
    price: Decimal
    given_name: str = ""
    given_kw: Decimal | None = None
    rows: list[Row] = field(default_factory=list)
    takes_offer: bool = False
    offer: Decimal | None = None
    reached: str = ""

    @property
    def name(self) -> str:
        return self.given_name or self.default_name

    @cached_property
    def expected_kw(self) -> Decimal:
        return sum((row.settings.expected_kw for row in self.rows), NO_KW)

    @property
    def kw(self) -> Decimal:
        return self.expected_kw if self.given_kw is None else self.given_kw

    @property
    def usual_kw(self) -> Decimal:
        return Decimal(sum(row.usual_wh for row in self.rows)).scaleb(-3)

    @property
    def at_stake(self) -> Decimal:
        return capacity_at_stake(self.kw, self.price)

    def as_terms(self) -> Nomination:
        members = tuple(row.member for row in self.rows)
        return Nomination(self.name, self.option, self.product, self.zone, self.kw, members, offer=self.offer)


class Changes(NamedTuple):
    """How the SAs differ from an earlier submission's. Each is an SA number with words about it."""

    month: Month
    gone: list[tuple[str, str]]
    new: list[tuple[str, str]]
    moved: list[tuple[str, str]]


class Workspace:
    def __init__(self, aggregator: Aggregator, month: Month, now: datetime) -> None:
        self.aggregator, self.month, self.now = aggregator, month, now
        self.rules = rulebook().for_month(month)
        self.fixed_at = deadlines.nominations_fixed_at(self.rules, month)
        self.due = deadlines.nominations_due(self.rules, month)
        self.fixed = deadlines.is_fixed(self.rules, month, now)
        self.draft = Draft.unscoped.filter(aggregator=aggregator, month=month).first()
        self.revision = self.draft.revision if self.draft else 0
        self.standing = aggregator.submissions.filter(month=month, standing=True).first()

    @cached_property
    def previous(self) -> Submission | None:
        return (
            self.aggregator.submissions.filter(month__lt=self.month, standing=True, kw__gt=0).order_by("month").last()
        )

    def redrawn(self) -> "Workspace":
        """With the draft as it is now, and without reading the portfolio again."""
        fresh = Workspace(self.aggregator, self.month, self.now)
        fresh._portfolio = self._portfolio
        return fresh

    @cached_property
    def _portfolio(self) -> list[tuple[Any, ...]]:
        """Each Row's fields up to its settings: those that the draft does not change."""
        today = pacific_date(self.now)
        found = candidates(self.aggregator, self.rules, self.month, since=today)
        sa_ids = sorted(found)
        ready = portfolio_readiness(self.aggregator, self.rules, self.month, sa_ids, today)
        found = with_baselines(found, ready)
        held = self.aggregator.memberships.all()
        names = {row[0]: row for row in bulk.fetch(held, "sa", "sa__site_name", "sa__customer__name")}
        if left := [sa_id for sa_id, candidate in found.items() if (candidate.last_day or today) < today]:
            for sa in (
                ServiceAgreement.unscoped.filter(pk__in=left)
                .select_related("customer")
                .prefetch_related("fact_changes")
            ):
                then = timeline.on(sa, found[sa.pk].last_day or today)
                names[sa.pk] = sa.pk, then.site_name, then.customer.name
        obstacles = cache(partial(nominating.obstacles, self.rules, self.month))
        options = cache(partial(options_open_to, self.rules))
        # SAs that stand alike share one candidate, and its identity is far quicker to hash than its facts.
        verdicts = {
            key: (obstacles(c), c.approved_on <= today <= (c.last_day or today), options(c.facts.other_program))
            for key, c in {id(candidate): candidate for candidate in found.values()}.items()
        }
        rows = []
        for sa_id in sa_ids:
            blocked, is_held, open_to = verdicts[id(candidate := found[sa_id])]
            rows.append((*names[sa_id], candidate, blocked, ready.usual_wh[sa_id] if is_held else 0, open_to))
        return rows

    @cached_property
    def rows(self) -> dict[str, Row]:
        """In the order of SA numbers."""
        stored = bulk.fetch(self.draft.rows.all(), "sa", *_STORED_SETTINGS) if self.draft else []
        settings, unset = cache(_stored_settings), cache(self._unset)
        saved = {row[0]: settings(*row[1:]) for row in stored}
        return {
            sa_id: Row(
                sa_id,
                site,
                customer,
                candidate,
                obstacles,
                usual_wh,
                options,
                saved.get(sa_id) or unset(candidate.facts.other_program),
            )
            for sa_id, site, customer, candidate, obstacles, usual_wh, options in self._portfolio
        }

    def _unset(self, other_program: str) -> Settings:
        option = (options_open_to(self.rules, other_program) or self.rules.products.options)[0]
        return Settings(False, option, next(iter(self.rules.products.durations)), NO_KW, False, "")

    def group_key(self, row: Row, settings: Settings) -> tuple[str, ...]:
        """The rule set's categories, and the split. A direct customer's every SA stands alone."""
        words = self._trait_words[settings.day_of_adjustment, row.bundled]
        alone = row.sa_id if self.aggregator.direct else ""
        return row.candidate.zone, settings.option, settings.product, *words, settings.split, alone

    @cached_property
    def _trait_words(self) -> dict[tuple[bool, bool], list[str]]:
        """By election, and by whether the service is bundled."""
        kinds = [(adjust, bundled) for adjust in (False, True) for bundled in (False, True)]
        traits = {kind: nominating.shared_traits(self.rules, Member("", NO_KW, *kind)) for kind in kinds}
        return {kind: [_TRAIT_WORDS[name][value] for name, value in traits[kind].items()] for kind in kinds}

    @cached_property
    def groups(self) -> list[Group]:
        grouped = defaultdict(list)
        for row in self.rows.values():
            if row.settings.nominate and not row.obstacles:
                grouped[self.group_key(row, row.settings)].append(row)
        given = {group.key: group for group in self.draft.groups.all()} if self.draft else {}
        groups = []
        for parts, rows in sorted(grouped.items()):
            zone, option, product = parts[0], Option(parts[1]), parts[2]
            price = self.rules.capacity_price(self.month, option, product, direct=self.aggregator.direct)
            name = " ".join(filter(None, parts))[:200]
            group = Group(stored_key(parts), name, option, product, zone, price or Decimal(0), rows=rows)
            if group.key in given:
                group.given_name, group.given_kw = given[group.key].name, self._own_kw(given[group.key], zone)
            if offers.takes_offer(self.rules, option):
                group.takes_offer, group.offer = True, given[group.key].offer if group.key in given else None
                group.reached = how_often_reached(self.rules, zone, product, group.offer, pacific_date(self.now))
            for row in rows:
                row.group = group
            groups.append(group)
        return groups

    def _own_kw(self, group: DraftGroup, zone: str) -> Decimal | None:
        """Less the share of each SA that the group has lost since, other than by the aggregator's own edit."""
        lost = {
            sa_id
            for sa_id in group.kw_given_for
            if not (row := self.rows.get(sa_id))
            or (row.settings.nominate and (row.obstacles or row.candidate.zone != zone))
        }
        members = (
            tuple(Member(sa_id, Decimal(kw), False, True) for sa_id, kw in group.kw_given_for.items()) if lost else ()
        )
        if group.kw is None or not any(member.expected_kw for member in members):
            return group.kw
        rest = nominating.without(Nomination("", Option.DAY_OF, "", zone, group.kw, members), lost)
        return rest.kw if rest else None

    @cached_property
    def prospect(self) -> Prospect | None:
        return prospect(self.standing, self.now) if self.standing else None

    @cached_property
    def nominations(self) -> list[Nomination]:
        return sorted((group.as_terms() for group in self.groups), key=lambda nomination: nomination.name)

    @property
    def digest(self) -> str:
        """Ties a submission to the very nominations that were reviewed."""
        parts = [
            (n.name, n.option, n.product, n.zone, n.kw, n.offer, [tuple(vars(m).values()) for m in n.members])
            for n in self.nominations
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @property
    def kw(self) -> Decimal:
        return sum((group.kw for group in self.groups), NO_KW)

    @property
    def at_stake(self) -> Decimal:
        return sum((group.at_stake for group in self.groups), Decimal(0))

    @property
    def nominated_count(self) -> int:
        return sum(len(group.rows) for group in self.groups)

    @cached_property
    def blocked(self) -> list[Row]:
        return [row for row in self.rows.values() if row.obstacles]

    @cached_property
    def left_out(self) -> list[Row]:
        return [row for row in self.rows.values() if not row.obstacles and not row.settings.nominate]

    @cached_property
    def above_usual(self) -> list[Row]:
        return [row for group in self.groups for row in group.rows if row.above_usual]

    @cached_property
    def breaches(self) -> list[str]:
        return self.breaches_of(self.nominations)

    def breaches_of(self, nominations: Sequence[Nomination]) -> list[str]:
        portfolio = {sa_id: row.candidate for sa_id, row in self.rows.items()}
        found = nominating.breaches(self.rules, self.month, nominations, portfolio, direct=self.aggregator.direct)
        names = Counter(nomination.name for nomination in nominations)
        twice = [f"Two groups are named “{name}”. Rename one." for name, count in names.items() if count > 1]
        sizes = nominating.size_breaches(self.rules, nominations, self._maximum_demand_kw)
        more = [*sizes, *offers.breaches(self.rules, nominations)]
        return [*twice, *(breach.message for _, breach in found), *(breach.message for breach in more)]

    def _maximum_demand_kw(self, nomination: Nomination) -> Decimal:
        """Or the usual load where that is enough, which spares reading a year of intervals."""
        rows, today = [self.rows[m.sa_id] for m in nomination.members if m.sa_id in self.rows], pacific_date(self.now)
        if (usual := sum((row.usual_kw for row in rows), NO_KW)) >= nomination.kw:
            return usual
        return maximum_demand_kw([row.sa_id for row in rows], today - nominating.MAXIMUM_DEMAND_DAYS * DAY, today)

    @cached_property
    def changes(self) -> Changes | None:
        if self.previous is None:
            return None
        by_zone = bulk.fetch_alike(self.previous.members.all(), "sa", "nomination__zone")
        before = {sa_id: zone for sa_ids, (zone,) in by_zone for sa_id in sa_ids}
        since = self.previous.month.first_day
        changes = Changes(self.previous.month, [], [], [])
        for sa_id, zone in sorted(before.items()):
            if (row := self.rows.get(sa_id)) is None or row.obstacles:
                changes.gone.append((sa_id, row.obstacles[0] if row else "It has left the portfolio."))
            elif zone and row.candidate.zone not in (zone, ""):
                changes.moved.append((sa_id, f"From {zone} to {row.candidate.zone}."))
        changes.new.extend(
            (s, row.site_name) for s, row in self.rows.items() if s not in before and row.candidate.approved_on > since
        )
        return changes


_TRAIT_WORDS = {"bundled": ("DA and CCA", "bundled"), "day_of_adjustment": ("unadjusted", "adjusted")}


def stored_key(parts: tuple[str, ...]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
