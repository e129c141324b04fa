"""What tests do inside a real installation, by `Installation.scene`. Each returns something that JSON can hold."""

from dataclasses import replace

from django.apps import apps
from django.db import transaction

from core import api_tokens, clock, inputs
from core.actor import Actor
from core.models import DemoClock, User
from nominations.models import Event
from nominations.services import events
from openadr import devices
from reports.services import issuing
from tariff import terms
from tariff.calendars import program_days
from tariff.months import Month
from tariff.rulebook import filed
from tests.support.furniture import furnish
from tests.support.routes import ROUTES
from tests.support.world import JULY, MILL, STORE, Visitor, World, body


def metered():
    world = World().with_cast()
    world.load_usual("2015-05-18", "2015-06-09")
    return world


def lived():
    world = metered()
    world.nominate_july()
    world.travel("2015-07-01 09:00")
    world.live_july()
    return world


def _tokens(world):
    DemoClock.objects.create(now=world.now)
    users = {"staff": world.staff.user, "manager": world.manager.user}
    return {name: api_tokens.create(user, name, api_tokens.scopes_for(user), world.by) for name, user in users.items()}


def july():
    world = metered()
    world.nominate_july()
    world.travel("2015-07-01 09:00")
    return _tokens(world)


def august():
    return _tokens(lived())


def everything():
    """Each person's session, and the paths that they may open."""
    world = lived()
    paths = furnish(world)
    DemoClock.objects.create(now=world.now)
    return {
        person: {
            "cookies": {name: cookie.value for name, cookie in getattr(world, person).cookies.items()},
            "paths": {name: paths[name] for name, (allowed, _) in ROUTES.items() if person in allowed},
        }
        for person in ("stranger", "staff", "manager", "owner")
    }


def issue_july_later():
    with transaction.atomic():
        return issuing.issue_later(
            JULY, "", inputs.version(), Actor(clock.now(), User.unscoped.get(email="staff@example.com"))
        ).pk


def rows(model, *fields):
    return list(apps.get_model(model).unscoped.order_by("pk").values_list(*fields))


def counts():
    ours = ("core", "enrollment", "metering", "openadr", "nominations", "reports", "programs")
    return {m._meta.label: m._base_manager.count() for m in apps.get_models() if m._meta.app_label in ours}


def open_as_staff(*paths):
    visitor = Visitor(HTTP_HOST="localhost")
    visitor.force_login(User.unscoped.get(email="staff@example.com"))
    return [(answer.status_code, len(body(answer))) for answer in map(visitor.open, paths)]


def devices_next_july(certificate=""):
    """Each aggregator's path to the VTN. With a certificate, Alder's device is known by that."""
    world, year = World().with_cast(), clock.wall_time().year + 1
    world.travel(f"{year}-06-10 10:00")
    world.load_usual(f"{year}-05-18", f"{year}-06-09")
    world.nominate({STORE: 100}, Month(year, 7), option="day-ahead")
    world.nominate({MILL: 80}, Month(year, 7), world.birch)
    world.travel(f"{year}-06-28 09:00")
    DemoClock.objects.create(now=world.now)
    known_by = {world.alder: certificate and devices.fingerprint(certificate), world.birch: ""}
    secrets = {a.code: devices.save(a, a.code, [], fingerprint, world.by)[1] for a, fingerprint in known_by.items()}
    return {code: f"/openadr/{secret}/OpenADR2/Simple/2.0b" for code, secret in secrets.items()}


def call_next_july():
    by = Actor(clock.now())
    for day in program_days(filed().named("2014"), Month(by.today.year, 7))[5:7]:
        events.call([terms.Event(day, 14, 16, terms.Option.DAY_AHEAD, "1-4")], "heat_rate", by)


def change_first_event(how):
    by, event = Actor(clock.now()), Event.unscoped.filter(cancelled_at=None).earliest("day")
    if how == "cancel":
        events.cancel(event, "Cooler.", by)
    else:
        events.correct(event, replace(event.as_terms(), end_hour=15), event.trigger, "Shorter.", by)
