"""A fixed cast: Alder (a manager, a colleague and a read-only user), its rival Birch, three customers, and staff."""

import html
import io
import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from allauth.mfa.models import Authenticator
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from core import clock, jobs, uploads
from core.actor import Actor
from core.models import Job, Mail, Role, User
from core.tables.rows import Row
from core.tables.sources import Source
from enrollment.models import Aggregator, Customer, Membership, NoticeLine, ServiceAgreement
from enrollment.services import filing, signing
from metering.readers.records import Choices
from metering.services import importing, prices
from nominations.services import drafts, events, submitting
from nominations.workspace import Workspace
from reports.services import issuing, settling
from tariff import terms
from tariff.months import PACIFIC, Month, pacific

STORE, PLANT, PUMP, MILL, SHED, BARN = (f"010000000{n}" for n in range(1, 7))
USUAL_KW = {STORE: 400, PLANT: 600, PUMP: 200, MILL: 300, SHED: 50, BARN: 80}
JULY, AUGUST = Month(2015, 7), Month(2015, 8)
EVENT_DAY = date(2015, 7, 15)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=PACIFIC)


def source(text, name="file.csv"):
    return Source.of_bytes(name, text if isinstance(text, bytes) else text.encode())


def upload(text, name="file.csv"):
    return SimpleUploadedFile(name, text if isinstance(text, bytes) else text.encode())


def body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def words(response):
    """What a page says, without its tags."""
    text = re.sub(r'(?s)<nav class="menu".*?</nav>|<script.*?</script>|<head>.*?</head>', "", body(response).decode())
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", text)).split())


def hidden(response, name):
    return html.unescape(re.search(rf'name="{name}" value="([^"]*)"', response.content.decode())[1])


def command(*args):
    out = io.StringIO()
    call_command(*map(str, args), stdout=out, stderr=io.StringIO())
    return out.getvalue()


class Visitor(Client):
    """Takes a route's name or a path, and follows redirects as a browser does."""

    def open(self, name, /, *args, **query):
        return self.get(name if name.startswith("/") else reverse(name, args=args), query or None, follow=True)

    def send(self, name, /, *args, **data):
        return self.post(name if name.startswith("/") else reverse(name, args=args), data, follow=True)

    def preview(self, name, /, *args, **data):
        return self.send(name, *args, previewed="", **data)

    def agree(self, name, /, *args, **data):
        """Asks for the preview and, unless that is refused, confirms it."""
        shown = self.preview(name, *args, **data)
        if effects := shown.context.get("effects") if shown.status_code == 200 else None:
            return self.send(name, *args, previewed=effects.stamp, **data)
        return shown

    def htmx(self, name, /, *args, **data):
        return self.post(reverse(name, args=args), data, headers={"HX-Request": "true"})

    def load_file(self, name, content, *args, **more):
        """Uploads, previews and, if the preview offers it, confirms."""
        preview = self.send(name, *args, file=upload(content))
        if b'name="confirm"' not in preview.content:
            return preview
        return self.send(preview.redirect_chain[-1][0], confirm="yes", **more)


class World:
    def __init__(self, monkeypatch=None):
        self.now = at("2015-06-10 10:00")
        if monkeypatch:
            monkeypatch.setattr(clock, "now", lambda: self.now)
        self.staff = self.user("staff", Role.STAFF, None)

    def with_cast(self):
        self.alder, self.birch = self.aggregator("ALDER"), self.aggregator("BIRCH")
        self.acme, self.oak, self.pine = (self.customer(name) for name in ("Acme", "Oak", "Pine"))
        self.sa(STORE, self.acme, self.alder, site_name="Store")
        self.sa(PLANT, self.acme, self.alder, site_name="Plant", service_type="da", supplier="Example Power")
        self.sa(PUMP, self.oak, self.alder, site_name="Pump", load_zone="PGEB")
        self.sa(MILL, self.pine, self.birch, site_name="Mill")
        self.sa(SHED, self.acme, site_name="Shed")
        self.sa(BARN, self.oak, site_name="Barn")
        self.manager = self.user("manager", Role.MANAGER, self.alder)
        self.colleague = self.user("colleague", Role.MANAGER, self.alder)
        self.viewer = self.user("viewer", Role.VIEWER, self.alder)
        self.rival = self.user("rival", Role.MANAGER, self.birch)
        self.owner = self.user("owner", Role.CUSTOMER, self.acme)
        self.neighbour = self.user("neighbour", Role.CUSTOMER, self.pine)
        return self

    def user(self, name, role, party):
        user = User.unscoped.create_user(f"{name}@example.com", "a long password", role=role, party=party)
        if role == Role.STAFF:
            Authenticator.objects.create(user=user, type=Authenticator.Type.TOTP, data={"secret": "A" * 32})
        visitor = Visitor()
        visitor.force_login(user)
        visitor.user = user
        return visitor

    def aggregator(self, code, **fields):
        contacts = {"email": f"{code.lower()}@example.com", "text_address": f"{code.lower()}@text.example.com"}
        defaults = {"name": f"{code.title()} Co", "agreement_effective_on": date(2015, 3, 10), **contacts}
        aggregator = Aggregator(code=code, **defaults | fields)
        aggregator.save()
        return aggregator

    def customer(self, name):
        return Customer.unscoped.create(name=name, is_customer=True, email=f"contact.{name.lower()}@example.com")

    def sa(self, sa_id, customer, aggregator=None, **facts):
        defaults = {"rate_schedule": "E-19", "service_type": "bundled", "load_zone": "PGF1", "congestion_zone": "NP15"}
        sa = ServiceAgreement.unscoped.create(
            sa_id=sa_id, customer=customer, meter_number=f"M{sa_id[-4:]}", **defaults | facts
        )
        if aggregator:
            Membership.unscoped.create(sa=sa, aggregator=aggregator, approved_on=date(2015, 4, 1))
        return sa

    def travel(self, text):
        self.now = at(text)

    @property
    def by(self):
        return Actor(self.now, name="A test")

    def work(self):
        """Runs the jobs that are waiting, as a worker would."""
        for pk in Job.unscoped.filter(state=Job.State.WAITING).order_by("pk").values_list("pk", flat=True):
            jobs.run(pk)

    def mail(self, to):
        return list(Mail.unscoped.filter(to=to).order_by("pk"))

    def link(self, to, route):
        return re.findall(rf"/{route}/[\w-]+/", " ".join(mail.body for mail in self.mail(to)))[-1]

    def membership(self, sa_id):
        return Membership.unscoped.filter(sa=sa_id).latest("approved_on")

    def file(self, aggregator, action, *sa_ids, attested=True, key="", **typed):
        sas = ServiceAgreement.unscoped.in_bulk(sa_ids)
        blank = {"site_name": "", "address": "", "city": "", "customer_email": ""}
        rows = [
            Row(
                "",
                n,
                blank
                | {"action": action, "customer": sas[s].customer.name, "sa_id": s, "meter_number": sas[s].meter_number}
                | typed,
                {},
            )
            for n, s in enumerate(sa_ids, 1)
        ]
        key = key or f"{NoticeLine.unscoped.count()}"
        return filing.file_notices(
            aggregator, rows, filing.Signature("A. Manager", "Lead"), key, self.by, supplier_arranged=attested
        )[0]

    def signed(self, aggregator, action, sa_id, **options):
        """A notice's one line, waiting for review."""
        notice = self.file(aggregator, action, sa_id, **options)
        signing.sign(notice.signings.get(), "A. Customer", "Owner", self.by)
        return notice.lines.get()

    def paper_deletion(self, sa_id):
        notice = self.file(self.alder, "delete", sa_id)
        paper = uploads.store(ContentFile(b"%PDF", "scan.pdf"), self.manager.user)
        signing.attach_papers([(notice, paper, "A. Customer", "Owner")], self.by)
        return notice.lines.get()

    def edit_sa(self, sa_id, **changes):
        """Sends the form back as a browser does, with only these fields changed, and confirms it."""
        form = self.staff.open("sa-edit", sa_id).context["form"]
        data = {field.name: field.value() for field in form if field.value() not in (None, False)}
        return self.staff.agree("sa-edit", sa_id, **data | changes)

    def total(self, month=JULY, aggregator=None):
        return str(settling.refresh(aggregator or self.alder, month, self.by).total)

    def load(self, kw_by_sa, first_day, last_day=None, hours=None):
        """A flat load, but for `hours`, where None leaves a gap."""
        start, end = (
            pacific(date.fromisoformat(str(first_day))),
            pacific(date.fromisoformat(str(last_day or first_day)), 24),
        )
        stamps = [start + timedelta(minutes=15 * n) for n in range((end - start) // timedelta(minutes=15))]
        stamps = [(stamp.isoformat(), stamp.hour) for stamp in stamps]
        lines = [
            f"{sa_id},{stamp},{kw / 4}"
            for sa_id, usual in kw_by_sa.items()
            for stamp, hour in stamps
            if (kw := (hours or {}).get(hour, usual)) is not None
        ]
        importing.import_readings([source("\n".join(["sa_id,interval_start,kwh", *lines]))], Choices(), self.by)

    def load_usual(self, first_day, last_day):
        self.load(USUAL_KW, first_day, last_day)

    def workspace(self, month=JULY, aggregator=None):
        return Workspace(aggregator or self.alder, month, self.now)

    def draft(self, kw_by_sa, month=JULY, aggregator=None, **settings):
        workspace = self.workspace(month, aggregator)
        defaults = {"nominate": True, "option": "day-of", "product": "1-4"}
        edits = {sa_id: defaults | {"expected_kw": Decimal(kw)} | settings for sa_id, kw in kw_by_sa.items()}
        drafts.edit_rows(workspace, edits, drafts.Page("a test", workspace.revision), self.by)

    def nominate(self, kw_by_sa, month=JULY, aggregator=None, **settings):
        self.draft(kw_by_sa, month, aggregator, **settings)
        return submitting.submit(self.workspace(month, aggregator), self.by)

    def nominate_july(self):
        self.draft({STORE: 100}, day_of_adjustment=True)
        self.draft({PUMP: 50}, option="day-ahead")
        self.nominate({PLANT: 100})
        self.nominate({MILL: 80}, aggregator=self.birch)

    def call(self, day=EVENT_DAY, start=14, end=16, option="day-of", product="1-4", zones=(), test=False, past=False):
        event = terms.Event(day, start, end, terms.Option(option), product, frozenset(zones), test)
        return events.call([event], "heat_rate", self.by, past=past)[0]

    def live_july(self):
        self.event = self.call()
        self.travel("2015-08-03 09:00")
        self.load_usual("2015-06-29", "2015-07-14")
        self.load({STORE: 400}, EVENT_DAY, hours={10: 440, 11: 440, 12: 440, 14: 320, 15: 380})
        self.load({PLANT: 600}, EVENT_DAY, hours={14: 500, 15: 560})
        self.load({MILL: 300}, EVENT_DAY, hours={14: 220, 15: 220})
        prices.save_prices({EVENT_DAY: Fraction(4)}, {pacific(EVENT_DAY, h): Fraction(100) for h in (14, 15)}, self.by)

    def issue(self, month=JULY, **options):
        issuing.issue(month, self.by, **options)
        return settling.last_issued(self.alder, month)
