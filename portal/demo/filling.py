"""Fills the demo: a season so far, lived through the portal's own services."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.db.models import Max

from core import accounts, clock
from core.actor import Actor
from core.jobs import Progress
from core.models import DemoClock, Invitation, Message, Party, Role, User
from core.tables.rows import Row
from core.tables.sources import Source
from core.tables.writing import csv_lines
from enrollment.models import Action, Aggregator, Customer, Notice, ServiceAgreement, Zone
from enrollment.services import agreements, filing, register, review, signing, signing_agreements, suppliers, zones
from metering.readers.records import Choices
from metering.services import importing
from nominations.models import Event
from nominations.services import drafts
from nominations.workspace import Workspace
from portal.demo import cast, loads, market, others, program
from reports.services import issuing, settling, splitting
from tariff import terms
from tariff.months import DAY, Month, pacific, pacific_date


def opening_day(today: date) -> date:
    """The Tuesday nearest the latest mid-August."""
    middle = date(today.year - (today < date(today.year, 8, 12)), 8, 12)
    return middle + (1 - middle.weekday()) % 7 * DAY - 7 * DAY * ((1 - middle.weekday()) % 7 > 4)


def register_csv(sites: Sequence[cast.Site]) -> bytes:
    return "".join(
        csv_lines(["sa_id", *sites[0].facts], [(site.sa_id, *site.facts.values()) for site in sites])
    ).encode()


@transaction.atomic
def fill(progress: Progress, *, empty: bool) -> None:
    """One transaction, so that an interrupted fill leaves nothing."""
    today = opening_day(pacific_date(clock.wall_time()))
    first_day = date(today.year, 4, 1)
    users: list[tuple[str, Role, Party | None]] = [(cast.UTILITY, Role.STAFF, None)]
    if not empty:
        progress(0, "Enrolling 3 aggregators and their SAs")
        if cast.is_elect():
            market.adopt_elect(today.year)
        _enroll(first_day)
        aggregators = Aggregator.unscoped.in_bulk(field_name="code")
        users += [
            (cast.MANAGER, Role.MANAGER, aggregators[cast.OWN]),
            (cast.RIVAL, Role.MANAGER, aggregators["BIRCH"]),
            (cast.CUSTOMER, Role.CUSTOMER, Customer.unscoped.get(email=cast.CUSTOMER)),
        ]
        if not cast.is_elect():
            users.append((cast.BIDDER, Role.CUSTOMER, Customer.unscoped.get(email=cast.BIDDER)))
    for email, role, party in users:
        accounts.create_user(email, None, role, party, program.utility(today if empty else first_day))
    User.unscoped.update(password=make_password(cast.PASSWORD))
    if not empty:
        for day in program.live(pacific(first_day), pacific(today), visitor_acts=False):
            progress(0.1 + 0.8 * ((day - first_day) / (today - first_day)), f"Living {Month.of(day).label}")
        progress(0.9, "Leaving work for the visitor")
        _correct_june(today - 3 * DAY)
        User.unscoped.update(last_message_read=Message.unscoped.aggregate(last=Max("pk"))["last"])
        _leave_work(today)
    DemoClock.objects.create(now=pacific(today, 14 if cast.is_elect() else 9))


def _file(code: str, sites: Sequence[cast.Site], action: Action, day: date) -> list[Notice]:
    extra = {"action": action, "customer_email": ""}
    rows = [Row("", line, {"sa_id": site.sa_id, **site.facts, **extra}, {}) for line, site in enumerate(sites)]
    signature, by = filing.Signature("Demo Manager", "Program lead"), program.manager(code, day)
    return filing.file_notices(
        Aggregator.unscoped.get(code=code), rows, signature, f"{day} {action}", by, supplier_arranged=True
    )


def _sign(notices: Sequence[Notice], day: date) -> None:
    for part in (part for notice in notices for part in notice.signings.all()):
        signing.sign(part, "Demo Signer", "Facilities manager", Actor(pacific(day, 14), name="The customer, by link"))


def _enroll(day: date) -> None:
    by = program.utility(day)
    registered = [*cast.sites(), *(() if cast.is_elect() else cast.other_sites().values())]
    register.load_register(Source.of_bytes("register.csv", register_csv(registered)), by)
    signing_agreements.set_utility(cast.THE_UTILITY, by)
    suppliers.set_contact("Example Direct Power", by, contact_name="Settlements desk", email="lists.direct@example.com")
    Zone.objects.filter(pk__in={site.facts["load_zone"] for site in cast.sites()}).update(temperature_threshold=95)
    for code, sites in groupby(
        sorted(cast.sites()[: cast.ENROLLED], key=lambda site: site.aggregator), lambda site: site.aggregator
    ):
        contacts = {
            "contact_name": "Dispatch desk",
            "email": f"dispatch.{code.lower()}@example.com",
            "phone": f"(559) 555-01{len(code) + ord(code[0]):02}",
            "text_address": f"{code.lower()}@text.example.com",
        }
        aggregator = agreements.add_aggregator(by, code=code, name=cast.AGGREGATORS[code], **contacts)  # type: ignore[arg-type]
        address = f"{len(code) * 20} Example Avenue\nFresno, CA 93700"
        particulars = {"representative": "Demo Manager", "postal_address": address, "phone": contacts["phone"]}
        particulars |= {"payee": aggregator.name, "payee_address": f"Attention: Accounts\n{address}"}
        signed = signing_agreements.sign(
            aggregator, particulars, "Demo Manager", "President", program.manager(code, day, 8)
        )
        signing_agreements.countersign(signed, "Demo Officer", "Program manager", by)
        _sign(_file(code, list(sites), Action.ADD, day), day)
    review.approve_all_passing(program.utility(day, 16))
    for invitation in Invitation.unscoped.all():
        accounts.revoke_invitation(invitation, by)


def _correct_june(day: date) -> None:
    """Late readings arrive, so that there is a revision to look at. Then customers' parts are published."""
    own, june = Aggregator.unscoped.get(code=cast.OWN), Month(day.year, 6)
    sa_ids, by = [site.sa_id for site in cast.sites() if site.aggregator == cast.OWN], program.utility(day)
    content = loads.readings_csv(sa_ids, june.first_day + 14 * DAY, (june + 1).last_day, gaps=False)
    importing.import_readings([Source.of_bytes("late-readings.csv", content)], Choices(), by)
    for month in (june, june + 1):
        issuing.issue(month, by, provisional_reason=program.LATE_METER)
    by = program.manager(cast.OWN, day)
    for month in (june, june + 1):
        statement = settling.last_issued(own, month)
        assert statement
        splitting.set_shares(own, {part.customer_id: Decimal(70) for part in splitting.parts(statement)}, by)
        splitting.publish(statement, by)


def _leave_work(today: date) -> None:
    suppliers.send("Example Direct Power", Month.of(today) - 1, program.utility(today.replace(day=1)))
    leaver, mover = [site for site in cast.sites() if site.aggregator == cast.OWN][8:10]
    own, waiting = Aggregator.unscoped.get(code=cast.OWN), cast.sites()[cast.ENROLLED : cast.ENROLLED + cast.WAITING]
    staff = program.utility(today - 2 * DAY, 16)
    _sign(
        _file(cast.OWN, waiting[:1], Action.ADD, staff.today) + _file(cast.OWN, [leaver], Action.DELETE, staff.today),
        staff.today,
    )
    review.approve_all_passing(staff)
    zones.change_zone(
        ServiceAgreement.unscoped.get(pk=mover.sa_id),
        Zone.objects.get(pk="PGSB" if cast.is_elect() else "PGSN"),
        Month.of(today) + 1,
        staff,
    )
    _sign(_file(cast.OWN, waiting[1:], Action.ADD, today - DAY)[:-1], today - DAY)
    _file(cast.OWN, [cast.sites()[3]], Action.DELETE, today - DAY)
    by = program.manager(cast.OWN, today - DAY)
    workspace = Workspace(own, Month.of(today) + 1, by.now)
    assert workspace.previous
    drafts.copy_from(workspace, workspace.previous, drafts.Page("demo", 0), by)
    if cast.is_elect():
        program.load_day_ahead_prices(today + DAY)
        return
    others.call_dbp(today)
    if not Event.unscoped.filter(day=today).exists():
        program.call_events(today, terms.Option.DAY_AHEAD, program.utility(today - DAY, 14), visitor_acknowledges=True)
        program.call_events(today, terms.Option.DAY_OF, program.utility(today, 8), visitor_acknowledges=True)
