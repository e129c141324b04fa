from core.pdf import Document
from core.templatetags.figures import day, hour, moment, money, number, places
from reports import explain
from reports.models import Statement
from reports.working import settlement_of
from tariff import deadlines


def statement_pdf(statement: Statement) -> bytes:
    settlement, aggregator, month = settlement_of(statement, members=False), statement.aggregator, statement.month
    rules = settlement.rules
    document = Document(f"Capacity Bidding Program statement: {statement}", f"{aggregator.code} · {statement}")
    when = (
        f"Issued {moment(statement.issued_at)}"
        if statement.revision
        else f"An estimate as of {moment(statement.computed_at)}, not a bill"
    )
    document.text(
        f"{aggregator.name} ({aggregator.code}). {when}.",
        rules.caveat(month) or f"Rule set {rules.name}, Advice {rules.advice_letters}.",
    )
    document.heading(f"Total: {money(statement.total)}")
    if statement.total > 0:
        document.text(
            f"The utility pays the month by {day(deadlines.payment_due(rules, month))}, net of what it is owed."
        )
    if statement.flags:
        document.text(
            "Provisional. "
            + " ".join(f"{label}." for label in statement.flag_labels)
            + f" {statement.provisional_reason}"
        )
    names = "capacity_payment", "capacity_penalty", "energy_payment", "total"
    rows = [
        (line.name, number(line.kw), line.event_hours, *(money(getattr(line, n)) for n in names))
        for line in statement.lines.defer("working", "members")
    ]
    header = "Nomination", "kW", "Event hours", "Capacity payment", "Capacity penalty", "Energy payment", "Total"
    document.table(
        [header, *rows, ("Total", "", "", *(money(getattr(statement, n)) for n in names))],
        (9, 3, 3, 4, 4, 4, 4),
        numbers_from=1,
        total=True,
    )
    if statement.revision and statement.revision > 1:
        document.heading(f"Why it changed: {money(statement.difference)} from revision {statement.revision - 1}")
        document.text(*statement.causes)
    for line in settlement.lines:
        n = line.nomination
        document.heading(f"{n.name}: {n.option}, product {n.product}{f', zone {n.zone}' if n.zone else ''}")
        document.text(*(f"{flag.label}." for flag in line.flags))
        if line.hours:
            hours = [
                (
                    f"{day(h.day)} {hour(h.hour)}",
                    *(places(kw, 3) for kw in (h.baseline_kw, h.load_kw, h.delivered_kw)),
                    places(h.capacity.ratio, 4),
                    places(h.capacity.multiplier, 4),
                    money(h.capacity.amount),
                    money(h.energy.amount),
                )
                for h in line.hours
            ]
            ratio = "Pooled ratio" if rules.capacity.pooled else "Ratio"
            document.table(
                [
                    (
                        "Hour from (PT)",
                        "Baseline kW",
                        "Load kW",
                        "Delivered kW",
                        ratio,
                        "Multiplier",
                        "Capacity",
                        "Energy",
                    ),
                    *hours,
                ],
                (6, 4, 4, 4, 3, 3.4, 4, 3.6),
                numbers_from=1,
            )
        steps = [(step.name, step.formula, step.source, step.result) for step in explain.line_steps(rules, line)]
        document.table([("Step", "Working", "Tariff", "Result"), *steps], (4, 12, 6, 3.4), numbers_from=3)
    return document.content()
