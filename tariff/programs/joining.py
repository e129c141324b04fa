"""Which of the programs a site could join: each test with its evidence, and the figure that follows."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import floor

from tariff.eligibility import OTHER_PROGRAMS, Check, Facts, codes_in, options_open_to, rate_class_of, with_program
from tariff.months import Month, spoken
from tariff.programs.outcomes import kw_words
from tariff.programs.rules import Program, ProgramRules
from tariff.rules import RuleSet
from tariff.terms import Option, RateClass, ServiceType, Standby

_MONTHS, _SUMMER_MONTHS, _PEAKS = 12, 6, 3


@dataclass(frozen=True)
class Site:
    """`demand_kw` has each month's highest. `cbp` is None for a site in no portfolio, else the options nominated."""

    facts: Facts
    today: date
    demand_kw: Mapping[Month, Decimal]
    cbp: frozenset[Option] | None = None
    barred_until: date | None = None

    @property
    def year(self) -> dict[Month, Decimal]:
        return {
            month: kw for month, kw in self.demand_kw.items() if first_month(self.today) <= month < Month.of(self.today)
        }


def first_month(today: date) -> Month:
    """Demands are those of the months that have ended, from this one."""
    return Month.of(today) - _MONTHS


@dataclass(frozen=True)
class Prospect:
    program: Program
    checks: tuple[Check, ...]
    enrolled: bool
    figure: str = ""
    figure_kw: Decimal | None = None
    closed: str = ""

    @property
    def name(self) -> str:
        return OTHER_PROGRAMS[self.program]

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


def _whole_watts(kw: Fraction | Decimal) -> Decimal:
    return Decimal(floor(kw * 1000)).scaleb(-3)


def _bundled(site: Site) -> Check:
    service = site.facts.service_type
    return Check("service_type", "Bundled service", service == ServiceType.BUNDLED, f"{service.label} service.")


def _any_service(site: Site) -> Check:
    return Check("service_type", "Bundled, DA or CCA service", True, f"{site.facts.service_type.label} service.")


def _metered(site: Site) -> Check:
    has = site.facts.interval_meter
    return Check(
        "interval_meter", "An interval meter", has, f"It has {'a' if has else 'no'} remotely read 15-minute meter."
    )


def _not_net_metered(site: Site) -> Check:
    net = site.facts.net_metering
    return Check("net_metering", "No net metering", not net, "Billed by net metering." if net else "Not net metered.")


def _rate(site: Site, name: str, pattern: str) -> Check:
    rate = site.facts.rate_schedule
    return Check("rate_schedule", name, bool(re.fullmatch(pattern, rate.strip().upper())), f"Its rate is {rate}.")


def _demand_time_of_use(rules: ProgramRules, site: Site) -> Check:
    return _rate(site, "A demand time-of-use rate, but AG-R and AG-V", rules.demand_time_of_use_rates)


_NO_READINGS = f"None of the last {_MONTHS} months has readings."


def _highest(site: Site, least_kw: Decimal) -> Check:
    name = f"{kw_words(least_kw)} in one of the last {_MONTHS} months"
    if not site.year:
        return Check("demand", name, False, _NO_READINGS)
    kw, month = max((kw, month) for month, kw in site.year.items())
    return Check("demand", name, kw >= least_kw, f"Its highest is {kw_words(kw)}, in {month.label}.")


def _average(site: Site, least_kw: Decimal) -> Check:
    name = f"An average monthly demand of {kw_words(least_kw)}"
    if not site.year:
        return Check("demand", name, False, _NO_READINGS)
    mean = Fraction(sum(site.year.values())) / len(site.year)
    return Check(
        "demand", name, mean >= least_kw, f"{kw_words(mean)}, from {len(site.year)} of the last {_MONTHS} months."
    )


def _pairs(rules: ProgramRules, cbp_rules: RuleSet, site: Site, program: Program) -> Check:
    together, name = with_program(site.facts.other_program, program), "Pairs with its programs"
    others = [code for code in codes_in(together) if code != program]
    if not rules.pairs.allow(codes_in(together)):
        return Check("other_program", name, False, f"It is in {' and '.join(others)}. {rules.pairs.in_words}")
    options = options_open_to(cbp_rules, together)
    pairing = f"pairs with CBP {' or '.join(options)}" if options else "does not pair with CBP"
    rule = f"Under rule set {cbp_rules.name}, {' with '.join([program.label, *others])} {pairing}."
    if site.cbp is None:
        return Check("other_program", name, True, f"It is in no CBP portfolio. {rule}")
    state = f"It is nominated {' and '.join(sorted(site.cbp))}." if site.cbp else "It is in a CBP portfolio."
    return Check("other_program", name, bool(options) and site.cbp <= set(options), f"{state} {rule}")


_Found = tuple[list[Check], str, Decimal | None]  # the checks, then the figure in words and in kW


def _dbp(rules: ProgramRules, site: Site) -> _Found:
    rate_class = site.facts.rate_class or rate_class_of(site.facts.rate_schedule)
    evidence = f"Rate {site.facts.rate_schedule} {f'is {rate_class}' if rate_class else 'has no known class'}."
    business = Check("rate_schedule", "Not residential", rate_class not in (None, RateClass.RESIDENTIAL), evidence)
    terms = rules.dbp
    figure = f"It pays ${terms.usd_per_kwh} a kWh on bids from {kw_words(terms.least_kw)}, with no penalty."
    return [_any_service(site), business, _metered(site), _highest(site, terms.demand_kw)], figure, None


def _obmc(rules: ProgramRules, site: Site) -> _Found:
    barred = site.barred_until if site.barred_until and site.today < site.barred_until else None
    evidence = (
        f"A plan ended after two failures. It may apply from {spoken(barred)}." if barred else "It is under no bar."
    )
    checks, most = [_metered(site), Check("barred", "Not barred", not barred, evidence)], max(rules.obmc.percents)
    kw = _whole_watts(max(site.year.values()) * most / 100) if site.year else None
    size = f", about {kw_words(kw)} at its highest demand" if kw else ""
    figure = (
        f"Its plan must be able to cut the whole circuit by {most}%{size}. It is then spared rotating outages. "
        f"Nothing is paid, and each kWh over the level costs ${rules.obmc.usd_per_kwh}."
    )
    return checks, figure, kw


def _peakchoice(rules: ProgramRules, site: Site) -> _Found:
    terms, standby = rules.peakchoice, site.facts.standby
    peaks = sorted(kw for month, kw in site.year.items() if terms.in_season(month.number))[-_PEAKS:]
    name, most = f"Room for {kw_words(terms.least_kw)}", None
    if peaks:
        peak = Fraction(sum(peaks)) / len(peaks)
        most = _whole_watts(peak * Fraction(terms.share_of_peak))
        evidence = (
            f"Its peak is {kw_words(peak)}, from the highest {len(peaks)} of the last {_SUMMER_MONTHS} summer months."
        )
        room = Check("demand", name, most >= terms.least_kw, evidence)
    else:
        room = Check("demand", name, False, f"None of the last {_SUMMER_MONTHS} summer months has readings.")
    checks = [
        _bundled(site),
        _demand_time_of_use(rules, site),
        _not_net_metered(site),
        Check(
            "standby", "Not on full standby", standby != Standby.FULL, f"Its standby service: {standby.label.lower()}."
        ),
        _metered(site),
        room,
    ]
    figure = f"Its largest load is {kw_words(most)}, which is {terms.share_of_peak:.0%} of its peak." if most else ""
    return checks, figure, most


def _bip(rules: ProgramRules, site: Site) -> _Found:
    terms, peak = rules.bip, max(site.year.values(), default=Decimal(0))
    level = _whole_watts(min(peak * (1 - terms.least_share), peak - terms.least_drop_kw))
    figure = (
        f"Its highest firm service level is {kw_words(level)}: the lesser of {1 - terms.least_share:.0%} of"
        f" {kw_words(peak)}, and {kw_words(terms.least_drop_kw)} under that demand."
    )
    checks = [_any_service(site), _demand_time_of_use(rules, site), _average(site, terms.average_kw)]
    return (checks, figure, level) if level >= 0 else (checks, "", None)


def _slrp(rules: ProgramRules, site: Site) -> _Found:
    terms = rules.slrp
    figure = (
        f"It would commit the greater of {kw_words(terms.least_drop_kw)} and {terms.least_share:.0%} of its baseline."
    )
    return (
        [_bundled(site), _rate(site, "Rate A-10, E-19 or E-20", terms.rates), _average(site, terms.average_kw)],
        figure,
        None,
    )


def _cpp(rules: ProgramRules, site: Site) -> _Found:
    rate = _rate(site, "Rate A-10, E-19, E-20, or AG-4 or AG-5 (C and F)", rules.cpp.rates)
    return [_bundled(site), rate, _not_net_metered(site), _highest(site, rules.cpp.demand_kw)], "", None


_TESTS: dict[Program, Callable[[ProgramRules, Site], _Found]] = {
    Program.DBP: _dbp,
    Program.OBMC: _obmc,
    Program.PEAKCHOICE: _peakchoice,
    Program.BIP: _bip,
    Program.SLRP: _slrp,
    Program.CPP: _cpp,
}
_CLOSED = {
    Program.SLRP: "It is closed: the program is capped at 0 MW.",
    Program.CPP: "It is closed: Peak Day Pricing replaced it.",
}


def prospect(rules: ProgramRules, cbp_rules: RuleSet, site: Site, program: Program) -> Prospect:
    checks, figure, kw = _TESTS[program](rules, site)
    checks.append(_pairs(rules, cbp_rules, site, program))
    return Prospect(
        program, tuple(checks), program in codes_in(site.facts.other_program), figure, kw, _CLOSED.get(program, "")
    )


def prospects(rules: ProgramRules, cbp_rules: RuleSet, site: Site) -> Iterator[Prospect]:
    return (prospect(rules, cbp_rules, site, program) for program in Program)
