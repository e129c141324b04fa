"""A rule set in words, so that people can read one and compare two."""

from calendar import month_abbr, month_name
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from tariff.calendars import weekdays_in_words
from tariff.rules import Band, RuleSet

_CATEGORIES = {"bundled": "bundled or not", "day_of_adjustment": "adjustment election"}


class Rule(NamedTuple):
    name: str
    value: str
    source: str
    confirmed: bool = True


def _yes(value: bool) -> str:
    return "Yes" if value else "No"


def _number(value: Decimal) -> str:
    return f"{value:.2f}".replace("-", "−") if value == round(value, 2) else f"{value.normalize():f}".replace("-", "−")


def band_formula(band: Band) -> str:
    """The multiplier, with r for the ratio."""
    if not band.times_ratio:
        return _number(band.plus)
    slope = "r" if band.times_ratio == 1 else f"{_number(band.times_ratio)} × r"
    return f"{slope} {'−' if band.plus < 0 else '+'} {_number(abs(band.plus))}" if band.plus else slope


def band_range(rules: RuleSet, index: int) -> str:
    low, high = rules.capacity.bands[index].at_least, rules.capacity.bands[index - 1].at_least if index else None
    if low is None:
        return "any r" if high is None else f"r < {_number(high)}"
    return f"r ≥ {_number(low)}" if high is None else f"{_number(low)} ≤ r < {_number(high)}"


def baseline_name(rules: RuleSet) -> str:
    baseline = rules.baseline
    if baseline.highest_days:
        return f"the group's highest {baseline.highest_days} of {baseline.similar_days} similar days"
    return f"each SA's {baseline.similar_days} latest similar days"


def describe(rules: RuleSet) -> Iterator[Rule]:
    calendar, who, events, energy = rules.calendar, rules.eligibility, rules.events, rules.energy
    adjustment, capacity, portfolio = rules.adjustment, rules.capacity, rules.portfolio
    programs = [f"{option}: {', '.join(codes)}" for option, codes in who.other_programs.items()]
    notice = "At least" if events.day_of_notice_binds else "About"
    adjusted = (
        f"±{(adjustment.cap * 100).normalize():f}%, elected by the {adjustment.elected_by}" if adjustment else "None"
    )
    pooling = "Pooled over the hour" if capacity.pooled else "Each nomination by itself"
    bands = [f"{band_range(rules, i)}: {band_formula(band)}" for i, band in enumerate(capacity.bands)]
    floor = ", at least 0" if energy.delivery_floor else ""
    heat, least = f"{energy.heat_rate_btu_per_kwh:,} BTU/kWh × the gas price", rules.nominations.least_kw
    sections = (
        (calendar, {
            "Season": f"{month_name[calendar.first_month]} to {month_name[calendar.last_month]}",
            "Program days": weekdays_in_words(rules),
            "Program hours": "\n".join(_hours(rules)),
            "Holidays": calendar.holidays,
        }),
        (rules.products, {
            "Options": ", ".join(rules.products.options),
            "Products": ", ".join(rules.products.durations),
            "Event hours a month": str(rules.products.event_hours_a_month),
            "Events a month": str(rules.products.events_a_month or "No limit"),
            "Days in a row": str(rules.products.days_in_a_row or "No limit"),
        }),
        (who, {
            "Customers may enroll directly": _yes(who.direct_customers),
            "Eligible service": ", ".join(service.label for service in who.service_types),
            "Partial standby eligible": _yes(who.partial_standby),
            "Residential eligible": _yes(who.residential),
            "Net metering eligible": _yes(who.net_metering),
            "Rate schedules barred": ", ".join(who.barred_schedules) or "None",
            "Backup generators": "Attested on Form 79-1075" if who.generator_attestation else "No rule",
            "Other program allowed": "; ".join(programs),
        }),
        (rules.zones or rules.nominations, {"Load zones": "\n".join(_zones(rules)) or "As the portal first had them"}),
        (portfolio, {
            "Deletions due": f"{portfolio.deletion_notice_days} days before the month's end",
            "Customer may withdraw": _yes(portfolio.customer_may_withdraw),
        }),
        (rules.nominations, {
            "Nominations due": f"{rules.nominations.due_days_before_month} days before the month",
            "Members share": ", ".join(_CATEGORIES.get(c, c.replace("_", " ")) for c in rules.nominations.categories),
            "Least for a product and zone": f"{least.normalize():,f} kW" if least else "None",
            "Most for a nomination": "Its SAs' maximum demands" if rules.nominations.within_maximum_demand else "None",
        }),
        (rules.offers or rules.nominations, {"Offers": "\n".join(_offers(rules)) or "None"}),
        (events, {
            "Day-ahead notice": f"By {events.day_ahead_notice_hour}:00 on the {events.day_ahead_notice_day} before",
            "Day-of notice": f"{notice} {events.day_of_notice_hours} hours",
            "Test events a year": f"{events.tests_a_year}{' for each option' if events.tests_for_each_option else ''}",
            "Triggers": ", ".join(trigger.label for trigger in events.triggers),
        }),
        (rules.baseline, {
            "Baseline": f"The mean of {baseline_name(rules)}, within {rules.baseline.lookback_days} days",
            "Day-of adjustment": adjusted,
        }),
        (capacity, {
            "Ratio": f"{pooling}, {'held to 0..1' if capacity.ratio_held else 'not held'}",
            "Bands": "\n".join(bands),
        }),
        (energy, {
            "Energy price": "The zone's day-ahead price" if energy.at_day_ahead_price else heat,
            "Energy delivered": f"At most {energy.delivery_cap} × nominated{floor}",
            "Energy for DA and CCA load": energy.unbundled.capitalize(),
        }),
        (rules.paying, {"Payment due": f"{rules.paying.payment_days} days after the month"}),
        (rules.prices, {"Capacity price, $/kW": "\n".join(_prices(rules))}),
    )  # fmt: skip
    for section, described in sections:
        yield from (Rule(name, value, section.source, section.confirmed) for name, value in described.items())


def _hours(rules: RuleSet) -> Iterator[str]:
    yield f"{rules.calendar.first_hour}:00 to {rules.calendar.end_hour}:00"
    for number, (first, end) in sorted(rules.calendar.hours_by_month.items()):
        yield f"In {month_name[number]}: {first}:00 to {end}:00"


def _zones(rules: RuleSet) -> Iterator[str]:
    if rules.zones and rules.zones.added:
        yield f"Added: {', '.join(f'{code} {name}' for code, name in rules.zones.added.items())}"
    if rules.zones and rules.zones.retired:
        yield f"Retired: {', '.join(rules.zones.retired)}"


def _offers(rules: RuleSet) -> Iterator[str]:
    if offers := rules.offers:
        yield f"One price for each nomination and day, by {offers.due_hour}:00 on the day before"
        for word, price in (("least", offers.floor), ("most", offers.cap)):
            if price is not None:
                yield f"At {word} ${_number(price)}/MWh"
        if offers.may_pass_limits:
            yield "An offer may go past the limits on events a month and days in a row"


def _prices(rules: RuleSet) -> Iterator[str]:
    for who, table in (("", rules.prices.aggregator), ("Direct ", rules.prices.direct)):
        for option, products in table.items():
            rows = {
                p: ", ".join(f"{month_abbr[m]} {_number(price)}" for m, price in sorted(months.items()))
                for p, months in products.items()
            }
            for product, row in rows.items() if len(set(rows.values())) > 1 else [("", next(iter(rows.values())))]:
                yield f"{who}{option} {product}".strip().capitalize() + f": {row}"
