"""What one participant's event came to, with its working. Credits store these, so a new field needs a default."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tariff.baseline import Baselines, Working, working
from tariff.exact import cents, rounded
from tariff.months import pacific
from tariff.programs.rules import Paid, Program, ProgramRules
from tariff.results import Flag
from tariff.settlement import data_flags

DAY_MINUTES = 24 * 60
NO_BASELINE, MISSING, CLOSED = "No baseline", "Readings missing", "Service closed"
# One SA's Wh between two instants, or None unless readings cover exactly that time.
Meter = Callable[[datetime, datetime], int | None]


class Span(NamedTuple):
    """Minutes on one day's clock."""

    day: date
    start_minute: int
    end_minute: int

    @property
    def start(self) -> datetime:
        return (pacific(self.day) + timedelta(minutes=self.start_minute)).astimezone(UTC)

    @property
    def end(self) -> datetime:
        return (pacific(self.day) + timedelta(minutes=self.end_minute)).astimezone(UTC)

    @property
    def minutes(self) -> int:
        return self.end_minute - self.start_minute

    @property
    def hours(self) -> range:
        """The clock hours that any part of it is in."""
        return range(self.start_minute // 60, -(-self.end_minute // 60))

    def overlaps(self, other: "Span") -> bool:
        return self.day == other.day and self.start_minute < other.end_minute and other.start_minute < self.end_minute

    def continues(self, earlier: "Span") -> bool:
        """Whether this is the part after midnight."""
        return self.start_minute == 0 and self.start == earlier.end


@dataclass(frozen=True)
class Share:
    """One SA's part in a period. It counts for nothing where `left_out` says why."""

    sa_id: str
    baseline_kw: Fraction | None
    load_kw: Fraction | None
    left_out: str = ""


def share(
    sa_id: str, group: Baselines, row: int, baseline_kw: Fraction, load_kw: Fraction | None, overlap: str = ""
) -> Share:
    valid = bool(group.valid[row])
    why = CLOSED if group.closed[row] else overlap or (NO_BASELINE if not valid else MISSING if load_kw is None else "")
    return Share(sa_id, baseline_kw if valid else None, load_kw, why)


def _sum(kws: Iterable[Fraction | None]) -> Fraction | None:
    known = [kw for kw in kws if kw is not None]
    return sum(known, Fraction(0)) if known else None


@dataclass(frozen=True)
class Period:
    """An event hour or, in OBMC, a half-hour. `kwh` is what is paid or charged for."""

    start: datetime
    end: datetime
    shares: tuple[Share, ...]
    asked_kw: Fraction | None  # the reduction that was bid, nominated or ordered
    kwh: Fraction = Fraction(0)
    amount: Fraction = Fraction(0)
    why: str = ""
    failed: bool = False

    @property
    def counted(self) -> list[Share]:
        return [each for each in self.shares if not each.left_out]

    @property
    def baseline_kw(self) -> Fraction | None:
        return _sum(each.baseline_kw for each in self.counted or self.shares)

    @property
    def load_kw(self) -> Fraction | None:
        return _sum(each.load_kw for each in self.counted or self.shares)

    @property
    def reduction_kw(self) -> Fraction | None:
        return _sum((each.baseline_kw or 0) - (each.load_kw or Fraction(0)) for each in self.counted)

    @property
    def level_kw(self) -> Fraction | None:
        """The load at which the reduction is the one asked for."""
        return None if self.baseline_kw is None or self.asked_kw is None else self.baseline_kw - self.asked_kw

    @property
    def why_nothing_counts(self) -> str:
        return "; ".join(dict.fromkeys(each.left_out for each in self.shares))


@dataclass(frozen=True)
class Outcome:
    """`sa_id` is the SA on whose bill it goes. A penalty is negative."""

    program: Program
    participant: str
    sa_id: str
    span: Span
    usd_per_kwh: Decimal
    periods: tuple[Period, ...]
    flags: tuple[Flag, ...]
    workings: Mapping[str, Working]
    amount: Decimal
    failed: bool = False
    percent: int | None = None

    @property
    def key(self) -> tuple[str, str, Span]:
        return self.program, self.participant, self.span

    @property
    def kwh(self) -> Fraction:
        return sum((period.kwh for period in self.periods), Fraction(0))


def outcome(
    rules: ProgramRules,
    program: Program,
    participant: str,
    span: Span,
    rate: Decimal,
    group: Baselines,
    periods: Sequence[Period],
) -> Outcome:
    """The first SA of each period is the one that is billed."""
    shares = [each for period in periods for each in period.shares]
    flags = data_flags(group, readings_missing=any(each.left_out == MISSING for each in shares))
    workings = {each.sa_id: working(rules.cbp, group, row, span.day) for row, each in enumerate(periods[0].shares)}
    amount = cents(sum((period.amount for period in periods), Fraction(0)))
    failed = any(period.failed for period in periods)
    return Outcome(
        program,
        participant,
        shares[0].sa_id,
        span,
        rate,
        tuple(periods),
        tuple(sorted(flags)),
        workings,
        amount,
        failed,
    )


def kw_words(kw: Fraction | Decimal) -> str:
    return f"{rounded(kw, 3).normalize():,f} kW"


def paid_hour(
    terms: Paid, hour: Span, shares: Sequence[Share], offered_kw: Decimal, least_kw: Decimal, rate: Decimal
) -> Period:
    """DBP's and PeakChoice's rule, which differ only in their figures."""
    offered, kwh = Fraction(offered_kw), Fraction(0)
    measured = Period(hour.start, hour.end, tuple(shares), offered)
    least, most = offered * Fraction(terms.least_share), offered * Fraction(terms.most_share)
    if (reduction := measured.reduction_kw) is None:
        why = f"Not paid. {measured.why_nothing_counts}"
    elif reduction < least_kw:
        why = f"Not paid. Under the least of {kw_words(least_kw)}"
    elif reduction < least:
        why = f"Not paid. Under {kw_words(least)}, which is {terms.least_share:.0%} of what was offered"
    elif reduction > most:
        kwh, why = most, f"Paid for {kw_words(most)}, which is {terms.most_share:.0%} of what was offered"
    else:
        kwh, why = reduction, "Paid in full"
    return Period(hour.start, hour.end, tuple(shares), offered, kwh, kwh * Fraction(rate), why)
