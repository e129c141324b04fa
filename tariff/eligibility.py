"""Which SAs may take part, and with which other programs."""

import re
from dataclasses import dataclass

from tariff.rules import RuleSet
from tariff.terms import Option, RateClass, ServiceType, Standby

OTHER_PROGRAMS = {
    "OBMC": "Optional Binding Mandatory Curtailment",
    "POBMC": "Pilot Optional Binding Mandatory Curtailment",
    "DBP": "Demand Bidding Program",
    "SLRP": "Scheduled Load Reduction Program",
    "PDP": "Peak Day Pricing",
    "BIP": "Base Interruptible Program",
    "AMP": "Aggregator Managed Portfolio",
    "PEAKCHOICE": "PeakChoice",
    "CPP": "Critical Peak Pricing",
    "ELRP": "Emergency Load Reduction Program",
    "RULE24": "A third party's program under Rule 24",
}

_RATE_CLASSES = (
    (r"AG(-.*|\d.*)", RateClass.AGRICULTURAL),
    (r"[AB](-.+|\d.*)|E-?19(\D.*)?", RateClass.COMMERCIAL),
    (r"E-?20(\D.*)?", RateClass.INDUSTRIAL),
    (r"E-?[1-9](\D.*)?|EL-.*|E[MSTV].*|E-TOU.*", RateClass.RESIDENTIAL),
)
_QUALIFYING = (RateClass.COMMERCIAL, RateClass.INDUSTRIAL, RateClass.AGRICULTURAL)


@dataclass(frozen=True)
class Facts:
    """What the utility's register says of an SA."""

    rate_schedule: str
    service_type: ServiceType
    rate_class: RateClass | None = None
    net_metering: bool = False
    standby: Standby = Standby.NONE
    third_party_power: bool = False
    interval_meter: bool = True
    other_program: str = ""


@dataclass(frozen=True)
class Check:
    field: str
    name: str
    passed: bool
    evidence: str


def rate_class_of(rate_schedule: str) -> RateClass | None:
    """The class that a schedule's name implies, or None where staff must say."""
    name = rate_schedule.strip().upper()
    return next((rate_class for pattern, rate_class in _RATE_CLASSES if re.fullmatch(pattern, name)), None)


def program_code(text: str) -> str:
    return text.strip().upper().removeprefix("E-").replace(" ", "")


def codes_in(other_program: str) -> list[str]:
    """The register's fact holds one code, or two with a space between."""
    return other_program.split()


def with_program(other_program: str, code: str, *, joins: bool = True) -> str:
    codes = set(codes_in(other_program))
    return " ".join(sorted(codes | {code} if joins else codes - {code}))


def options_open_to(rules: RuleSet, other_program: str) -> list[Option]:
    pairs = rules.eligibility.other_programs
    return [option for option in rules.products.options if not other_program or other_program in pairs.get(option, ())]


def needs_supplier_attestation(service_type: ServiceType) -> bool:
    return service_type != ServiceType.BUNDLED


def checks(rules: RuleSet, facts: Facts) -> list[Check]:
    """Every eligibility check with its evidence, passed or not."""
    served = facts.service_type in rules.eligibility.service_types
    standby_allowed = facts.standby == Standby.NONE or (
        facts.standby == Standby.PARTIAL and rules.eligibility.partial_standby
    )
    standby = "No standby service" if facts.standby == Standby.NONE else f"{facts.standby.label} standby service"
    metered = "Remotely read 15-minute meter" if facts.interval_meter else "No remotely read 15-minute meter"
    net = "Billed by net metering" if facts.net_metering else "Not net metered"
    third = "Takes power from a third party" if facts.third_party_power else "No third-party power"
    return [
        _rate_check(rules, facts),
        _check(rules, "service_type", "Service", served, f"{facts.service_type.label} service"),
        _check(rules, "net_metering", "Net metering", rules.eligibility.net_metering or not facts.net_metering, net),
        _check(rules, "standby", "Standby", standby_allowed, standby),
        _check(rules, "third_party_power", "Third-party power", not facts.third_party_power, third),
        _check(rules, "interval_meter", "Meter", facts.interval_meter, metered),
        _program_check(rules, facts.other_program),
    ]


def failed_checks(rules: RuleSet, facts: Facts) -> list[Check]:
    return [check for check in checks(rules, facts) if not check.passed]


def _check(rules: RuleSet, field: str, name: str, passed: bool, fact: str) -> Check:
    return Check(field, name, passed, f"{fact}." if passed else f"{fact}: not eligible under rule set {rules.name}.")


def _rate_check(rules: RuleSet, facts: Facts) -> Check:
    rate_class = facts.rate_class or rate_class_of(facts.rate_schedule)
    qualifying = (*_QUALIFYING, *[RateClass.RESIDENTIAL] * rules.eligibility.residential)
    schedules = re.split(r"[\s,;/+()]+", facts.rate_schedule.upper())
    for barred in rules.eligibility.barred_schedules:
        if any(f"-{barred.upper()}-" in f"-{schedule}-" for schedule in schedules):
            return _check(rules, "rate_schedule", "Rate", False, f"Billed under {barred}")
    if rate_class is None:
        evidence = f"Rate {facts.rate_schedule} has no known class. Staff must set its rate class in the register."
    elif rate_class in qualifying:
        evidence = f"Rate {facts.rate_schedule} is {rate_class}."
    else:
        evidence = (
            f"Rate {facts.rate_schedule} is classed as {rate_class}: "
            f"only {', '.join(qualifying[:-1])} and {qualifying[-1]} rates are eligible."
        )
    return Check("rate_schedule", "Rate", rate_class in qualifying, evidence)


def _program_check(rules: RuleSet, program: str) -> Check:
    options = options_open_to(rules, program)
    if not program:
        evidence = "In no other program."
    elif options:
        evidence = f"In {program}, which pairs with {' or '.join(options)}."
    else:
        evidence = f"In {' and '.join(codes_in(program))}, which cannot pair with CBP under rule set {rules.name}."
    return Check("other_program", "Other program", bool(options), evidence)


def yields_to_cbp(program: str) -> bool:
    """Whether a program must not pay for an hour that CBP does. PDP has no such bar, and OBMC pays nothing."""
    return program in ("DBP", "SLRP")


def who_pays_for_the_meter(service_type: ServiceType) -> str:
    """Where an SA needs an interval meter. The sheets are silent on Community Choice."""
    if service_type == ServiceType.BUNDLED:
        return (
            "The utility installs it free if the site's demand reached 200 kW in three months running, within the last"
            " twelve. Otherwise the customer pays."
        )
    if service_type == ServiceType.DA:
        return "Installing it is the supplier's duty. The customer bears the cost of any third party that reads it."
    return "Ask the utility: the tariff does not say who pays under Community Choice."
