"""A world in which each route has something of Alder's or Acme's to show."""

from decimal import Decimal
from urllib.parse import urlencode

from django.core.files.base import ContentFile
from django.urls import reverse

from core import accounts, api_tokens, jobs, uploads
from core.actor import Actor
from core.models import ApiToken, Invitation, Mail, Role
from enrollment.models import CustomerContact, Membership, ServiceAgreement, SupplierList
from enrollment.services import (
    agreements,
    contacts,
    departures,
    portfolio,
    register,
    review,
    signing,
    signing_agreements,
    suppliers,
)
from enrollment.services.letters import Sending
from metering.models import Mapping, ReadingImport
from metering.readers.records import Choices
from metering.services import jobs as reading_jobs
from nominations.models import Award, OtherEvent
from nominations.services import event_notices, rule_sets
from openadr import devices
from portal.program import loading
from reports.models import CollectionStep
from reports.services import disputes, ledger, splitting
from tariff.months import Month
from tariff.rulebook import filed
from tests.support import programs
from tests.support.routes import CLOSED, ROUTES, SEPTEMBER
from tests.support.world import BARN, EVENT_DAY, JULY, PLANT, SHED, STORE, Visitor


def _mistakes(world, text):
    """One of each thing that staff can correct or void, as the arguments of its routes."""
    by, dogwood, elm = world.by, world.aggregator("DOGWOOD"), world.customer("Elm")
    departures.set_closed_on(world.sa(CLOSED, elm), by.today, text, by)
    sa, other = world.sa("0100000098", elm, dogwood), world.sa("0100000097", elm)
    register.save_sa({"sa_id": sa.pk, "site_name": text, "load_zone": "PGEB"}, by, new=False)
    review.reject(rejected := world.signed(dogwood, "add", other.pk), text, by)
    departures.end_membership(held := world.membership(sa.pk), SEPTEMBER.last_day, text, by)
    entry = ledger.record(dogwood, "charge", Decimal(5), text, by.today, by)
    step = CollectionStep.unscoped.create(aggregator=dogwood, kind="collateral_asked", taken_on=by.today, amount=5)
    refused = Mail.unscoped.create(
        party=world.alder, to=world.alder.email, subject=text, created_at=by.now, stopped="refused", error=text
    )
    agreements.cancel(dogwood, by.today, by)
    agreements.terminate(dogwood, text, by, (SEPTEMBER + 2).first_day)
    return {
        **dict.fromkeys(["fact-correct", "fact-void"], (sa.fact_changes.latest("pk").pk,)),
        "move-void": [sa.zone_changes.get().pk],
        **dict.fromkeys(["approval-correct", "approval-void", "membership-end"], (held.pk,)),
        **dict.fromkeys(["departure-correct", "departure-void"], (held.departures.get(derived=False).pk,)),
        "mapping-delete": [Mapping.unscoped.create(name=text, choices={"columns": {text: "load"}}).pk],
        "rejection-void": [rejected.pk],
        **dict.fromkeys(["entry-correct", "entry-void"], (entry.pk,)),
        **dict.fromkeys(["step-correct", "step-void"], (step.pk,)),
        **dict.fromkeys(["mend-mail", "mail-address"], (refused.pk,)),
        "reset-authenticator": [world.user("second", Role.STAFF, None).user.pk],
    }


def _paperwork(world, text):
    """One of each paper of Alder's, as the arguments of its routes."""
    by, alder = world.by, world.alder
    values = dict.fromkeys(signing_agreements.CONFIRMED_BY_STAFF, text)
    agreement = signing_agreements.sign(alder, values, text, text, by)
    change = signing_agreements.ask_for_change(alder, values, by)
    letter = agreements.give_notice_of_breach(alder, text, Sending.by_post(by), by)
    charge = ledger.record(alder, "charge", Decimal(3), text, by.today, by)
    left = portfolio.withdraw(world.membership(world.sa("0100000096", world.acme, alder).pk), text, text, by)
    suppliers.set_contact(supplier := ServiceAgreement.unscoped.get(pk=PLANT).supplier, by, email="lists@example.com")
    suppliers.send(supplier, JULY, by)
    world.supplier_query = urlencode({"supplier": supplier, "month": "2015-06"})
    return {
        **dict.fromkeys(["agreement-countersign", "agreement-pdf", "agreement-void"], (agreement.pk,)),
        **dict.fromkeys(["particulars-confirm", "particulars-void"], (change.pk,)),
        **dict.fromkeys(["letter", "letter-delivery", "report-cure", "breach-void"], (letter.pk,)),
        **dict.fromkeys(["entry-paper", "dispute-charge"], (charge.pk,)),
        "dispute-withdraw": [disputes.dispute_charge(charge, Decimal(1), text, by).pk],
        "withdrawal-pdf": [left.pk],
        "supplier-list-void": [SupplierList.unscoped.get().pk],
    }


def furnish(world, text="Private words"):
    """Adds one of everything to a settled world, with `text` wherever a user types. Returns each route's path."""
    by, staff = world.by, Actor(world.now, world.staff.user)
    cedar = world.aggregator("CEDAR")
    Membership.unscoped.create(sa_id=STORE, aggregator=cedar, approved_on="2014-04-01", last_day="2015-03-31")
    world.former, world.stranger = world.user("former", Role.MANAGER, cedar), Visitor()
    statement = world.issue()
    splitting.set_shares(world.alder, {world.acme.pk: Decimal(50)}, by)
    splitting.publish(statement, by)
    world.nominate({STORE: 100, PLANT: 100}, SEPTEMBER, split=text)
    unsigned = world.file(world.alder, "add", SHED, site_name=text, address=text, customer=text, attested=False)
    on_paper = world.file(world.alder, "add", BARN)
    signing.attach_papers(
        [(on_paper, uploads.store(ContentFile(b"%PDF", "scan.pdf"), world.manager.user), text, text)], by
    )
    invitation = accounts.invite("new@example.com", Role.VIEWER, world.alder, by)
    api_tokens.create(world.manager.user, text, ["read"], by)
    rule_sets.save(
        filed().named("2014").model_dump()
        | {"name": "Later", "advice_letters": text, "in_force_from": Month(2016, 5).first_day},
        by,
    )
    meter_file = uploads.store(
        ContentFile(f"sa_id,start,kwh\n{STORE},2015-07-20 14:00,1\n".encode(), "meter.csv"), world.staff.user
    )
    job = reading_jobs.preview_later(meter_file, Choices(), staff)
    program = jobs.enqueue(loading.load_job, text, staff, upload=meter_file.pk, dry_run=True)
    world.work()
    contacts.save(
        contact := CustomerContact(aggregator=world.alder, customer=world.acme, name=text, phone=text[:30]), by
    )
    key, event, line = world.workspace(SEPTEMBER).groups[0].key, world.event, on_paper.lines.get()
    arguments = _mistakes(world, text) | {
        "join": [invitation.split("/")[-2]],
        "sign": [world.link(world.acme.email, "sign").split("/")[-2]],
        "feed": [event_notices.new_feed(world.rival.user, by)],
        **dict.fromkeys(["edit-group", "group-advice"], (SEPTEMBER, key)),
        **dict.fromkeys(["job", "readings-preview"], (job.pk,)),
        "program-preview": [program.pk],
        "answer-report": [register.report_fact(world.membership(STORE).sa, text, by).pk],
        **dict.fromkeys(["customer", "own-customer", "contact-new"], (world.acme.pk,)),
        **dict.fromkeys(["contact-edit", "contact-remove"], (contact.pk,)),
        **dict.fromkeys(["approve", "reject"], (line.pk,)),
        **dict.fromkeys(["reading-import", "reading-import-undo"], (ReadingImport.unscoped.latest("pk").pk,)),
        **dict.fromkeys(
            [
                "event",
                "event-sas",
                "event-cancel",
                "event-correct",
                "event-trades",
                "acknowledge",
                "tell-customers",
                "event-day-cancel",
            ],
            (event.pk,),
        ),
        "other-event-remove": [
            OtherEvent.unscoped.create(day=EVENT_DAY, start_minute=0, end_minute=60, program="PDP").pk
        ],
        **dict.fromkeys(
            ["notice", "notice-pdf", "notice-send-again", "notice-attest", "notice-cancel"], (unsigned.pk,)
        ),
        "notice-paper": [on_paper.pk],
        "signing": [unsigned.signings.get().pk],
        "receipt": [world.workspace(SEPTEMBER).standing.pk],
        "event-result": [event.pk, event.nominations.get(submission__aggregator=world.alder).pk],
        "dispute": [disputes.raise_dispute(statement.lines.get(number=2), Decimal(1), text, by).pk],
        **dict.fromkeys(["set-active", "set-role"], (world.colleague.user.pk,)),
        "revoke-invitation": [Invitation.unscoped.get(email="new@example.com").pk],
        "revoke-token": [ApiToken.unscoped.get().pk],
    }
    arguments |= _paperwork(world, text) | programs.furnish(world, text)
    device, revoked = (devices.save(world.alder, text[:90] + end, [STORE], "", by)[0] for end in ("", " too"))
    devices.revoke(revoked, text, by)
    Award.unscoped.create(day=EVENT_DAY, start_hour=14, end_hour=16, zone="PGF1")
    arguments |= dict.fromkeys(["device", "device-edit", "device-renew", "device-revoke"], (device.pk,))
    arguments["device-restore"] = [revoked.pk]
    world.ids = {"event": event.pk, "job": job.pk, "dbp": arguments["program-event"][0]}
    paths = {name: reverse(name, args=arguments[name] if args is None else args) for name, (_, args) in ROUTES.items()}
    return paths | {name: f"{paths[name]}?{world.supplier_query}" for name in ("supplier-contact", "supplier-send")}
