"""What tests do inside a real installation, by `Installation.scene`. Each returns something that JSON can hold."""

from django.apps import apps
from django.db import transaction

from core import api_tokens, clock, inputs
from core.actor import Actor
from core.models import DemoClock, User
from reports.services import issuing
from tests.support.routes import ROUTES, furnish
from tests.support.world import JULY, Visitor, World, body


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
    ours = ("core", "enrollment", "metering", "nominations", "reports")
    return {m._meta.label: m._base_manager.count() for m in apps.get_models() if m._meta.app_label in ours}


def open_as_staff(*paths):
    visitor = Visitor(HTTP_HOST="localhost")
    visitor.force_login(User.unscoped.get(email="staff@example.com"))
    return [(answer.status_code, len(body(answer))) for answer in map(visitor.open, paths)]
