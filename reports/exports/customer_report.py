"""One page for an aggregator to hand its customer. It has the customer's own figures, and nothing of the group's."""

from datetime import date

from core.pdf import Document
from core.templatetags.figures import counted, day, kw, money, percent
from enrollment.models import Aggregator
from reports import wording
from reports.customers import Report

# What fits the page
MOST_EVENTS, MOST_SITES, MOST_MONTHS, LONGEST_NAME = 24, 8, 6, 32


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


def report_pdf(report: Report, aggregator: Aggregator, today: date) -> bytes:
    document = Document(_short(report.name), f"Capacity Bidding Program · {day(today)} · {aggregator}")
    by_day, result = report.by_day, report.result
    document.text(f"Your record in the Capacity Bidding Program, from {_short(aggregator.name)}.")
    if result.measured_wh:
        events = f"{counted(len(by_day), 'event')} in {max(by_day).year}"
        document.heading(f"{wording.verdict(result)}: {percent(result.ratio)} over {events}")
        document.text(
            "Each bar is what your sites cut, as a share of what was expected. A cut is measured from the baseline,"
            " which is what a site uses on similar days."
            + " Sites that await readings are left out."
            * bool(result.waiting)
        )
        document.bars([(f"{when:%b} {when.day}", each.ratio) for when, each in by_day.items()][-MOST_EVENTS:])
        _sites(document, report)
    else:
        document.text("No event has a result for your sites yet.")
    document.heading("What you earned")
    if parts := report.parts[:MOST_MONTHS][::-1]:
        document.table(
            [("Month", "kWh cut", "Your part"), *((p.month.label, kw(p.delivered_wh), money(p.amount)) for p in parts)],
            (4, 2, 2),
            numbers_from=1,
        )
    else:
        document.text("No month's part has been published yet.")
    contacts = filter(None, [aggregator.contact_name, aggregator.phone, aggregator.email])
    document.text(f"Questions: {', '.join(map(_short, contacts)) or _short(aggregator.name)}.")
    return document.content()


def _sites(document: Document, report: Report) -> None:
    names = {site.sa_id: site.site for site in report.sites}
    records = sorted(report.by_site.items(), key=lambda pair: -pair[1].short_wh)
    rows = [
        (
            f"{_short(names[sa_id])} {sa_id}".strip(),
            wording.verdict(each),
            *(
                kw(wh // measured) if (measured := each.sites - each.waiting) else ""
                for wh in (each.measured_wh, each.delivered_wh)
            ),
            percent(each.ratio),
        )
        for sa_id, each in records[:MOST_SITES]
    ]
    document.heading("Your sites, most room to improve first")
    header = "Site", "Verdict", "Expected kW", "Cut kW, mean", "Share"
    document.table([header, *rows], (9, 3.4, 2.2, 2.4, 1.4), numbers_from=2)
    if more := len(records[MOST_SITES:]):
        document.text(f"And {counted(more, 'more site')}, which the portal lists.")
