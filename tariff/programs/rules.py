"""The programs' names, and their figures as dated data."""

import tomllib
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files

from tariff.months import spoken
from tariff.rulebook import NoRuleSet, filed
from tariff.rules import Checked, RuleSet, Section
from tariff.terms import Term


class Program(Term):
    DBP = "DBP", "DBP"
    OBMC = "OBMC", "OBMC"
    PEAKCHOICE = "PEAKCHOICE", "PeakChoice"
    BIP = "BIP", "BIP"
    SLRP = "SLRP", "SLRP"
    CPP = "CPP", "CPP"


RUN = (Program.DBP, Program.OBMC, Program.PEAKCHOICE)  # of the rest, the portal only checks who is eligible


class Pairs(Section):
    one_of: tuple[str, ...]
    with_one_of: tuple[str, ...]

    def allow(self, codes: Collection[str]) -> bool:
        sides = [sum(code in side for code in codes) for side in (self.one_of, self.with_one_of)]
        return len(codes) < 2 or (len(codes) == 2 and sides == [1, 1])

    @property
    def in_words(self) -> str:
        return (
            f"An SA is in two programs at most: one of {', '.join(self.one_of)} with {' or '.join(self.with_one_of)}."
        )


class Paid(Section):
    """An hour is paid from the least kW and the least share of what was offered, up to the most share."""

    least_kw: Decimal
    least_share: Decimal
    most_share: Decimal


class Dbp(Paid):
    demand_kw: Decimal
    first_hour: int
    end_hour: int
    notice_hour: int
    bids_close_hour: int
    results_hour: int
    least_hours: int
    group_least_kw: Decimal
    usd_per_kwh: Decimal
    tests_a_year: int
    test_hours: int
    yields_to: tuple[str, ...]
    group_requests_month: int
    group_changes_month: int
    leaving_days: int

    def least(self, *, group: bool) -> Decimal:
        return self.group_least_kw if group else self.least_kw


class Obmc(Section):
    percents: tuple[int, ...]
    notice_minutes: int
    usd_per_kwh: Decimal
    least_share: Decimal
    update_by: tuple[int, int]
    planned_days_a_year: int
    planned_notice_days: int
    unplanned_days_a_year: int
    barred_years: int
    cap_kw: Decimal


class Notice(Checked):
    """Due either by an hour some days ahead, or some minutes ahead."""

    label: str
    usd_per_kwh: Decimal
    days: int = 0
    by_hour: int = 0
    minutes: int = 0


class PeakChoice(Paid):
    first_month: int
    last_month: int
    hours_a_season: int
    share_of_peak: Decimal
    changes_months: tuple[int, ...]
    notices: dict[str, Notice]

    def in_season(self, month_number: int) -> bool:
        return self.first_month <= month_number <= self.last_month


class _Interruptible(Section):
    average_kw: Decimal
    least_drop_kw: Decimal
    least_share: Decimal


class Bip(_Interruptible):
    cap_kw: Decimal


class Slrp(_Interruptible):
    rates: str


class Cpp(Section):
    rates: str
    demand_kw: Decimal


class ProgramRules(Checked):
    name: str
    in_force_from: date
    baseline_of: str
    payment_days: int
    demand_time_of_use_rates: str
    pairs: Pairs
    dbp: Dbp
    obmc: Obmc
    peakchoice: PeakChoice
    bip: Bip
    slrp: Slrp
    cpp: Cpp

    @property
    def cbp(self) -> RuleSet:
        """For the baseline and the holidays."""
        return filed().named(self.baseline_of)

    def source(self, program: Program) -> str:
        return str(getattr(self, program.lower()).source)


@cache
def editions() -> list[ProgramRules]:
    """Earliest first."""
    paths = [path for path in files("tariff.programs").iterdir() if path.name.endswith(".toml")]
    texts = (tomllib.loads(path.read_text(encoding="utf-8"), parse_float=Decimal) for path in paths)
    return sorted(map(ProgramRules.model_validate, texts), key=lambda rules: rules.in_force_from)


def rules_on(day: date) -> ProgramRules:
    for rules in reversed(editions()):
        if rules.in_force_from <= day:
            return rules
    raise NoRuleSet(f"The portal has the other programs' rules only from {spoken(editions()[0].in_force_from)}.")
