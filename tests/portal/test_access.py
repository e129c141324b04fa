"""Every route, crossed with every role, a rival aggregator, a former aggregator and another customer."""

import re

import pytest
from django.apps import apps
from django.core.exceptions import PermissionDenied
from django.test import RequestFactory

from core import api_tokens
from core.locks import rehearsal
from core.models import AuditEntry, Scoped, User
from core.web.access import AccessMiddleware
from enrollment.models import ServiceAgreement
from portal.api.root import api
from tests.support.furniture import furnish
from tests.support.paths import ROOT
from tests.support.routes import OPERATIONS, PEOPLE, ROUTES, named_patterns
from tests.support.world import MILL, PLANT, PUMP, STORE, body

READ_ONLY_MAY_POST = {"account", "feed-settings", "revoke-token"}
ALDERS_MONEY = ["2,491.10", "2491.10", "1,711.10", "1711.10"]
SECRETS = {
    "rival": ["Alder", "ALDER", "Acme", PLANT, PUMP, "Private words", "manager@example", *ALDERS_MONEY],
    "former": ["Alder", "ALDER", PLANT, PUMP, MILL, "Private words", "100.000", "440", "E-20", *ALDERS_MONEY],
    "neighbour": [
        "Alder",
        "ALDER",
        "Acme",
        PLANT,
        PUMP,
        "Private words",
        "0100000011",
        "0100000013",
        "855.55",
        "1,444.80",
        *ALDERS_MONEY,
    ],
    "owner": ["Birch", PUMP, MILL, "0100000012", "Pine", "Oak", "PGF1 day-of", *ALDERS_MONEY],
    "manager": ["Birch", "BIRCH", "Cedar", MILL, "Pine", "1,444.80", "1444.80", "contact.acme"],
    "viewer": ["Birch", "BIRCH", "Cedar", MILL, "Pine", "1,444.80", "1444.80", "contact.acme"],
}
VARIANTS = [{}, {"download": "csv", "q": "0", "sa": [STORE, PLANT, MILL], "show": "all"}]


def is_denied(response):
    return response.status_code in (401, 403, 404) or response.get("Location", "").startswith("/accounts/login/")


def leaks(person, response):
    text = re.sub(r'value="[\w-]{16,}(:\d+)?"', "", body(response).decode(errors="ignore"))
    return [secret for secret in SECRETS.get(person, []) if secret in text]


def test_every_route_has_a_row():
    ours = {name for name, pattern in named_patterns() if not pattern.callback.__module__.startswith("allauth.")}
    operations = {
        (method, path.strip("/").replace("{", "<").replace("}", ">"))
        for path, methods in api.get_openapi_schema(path_prefix="").get("paths").items()
        for method in map(str.upper, methods)
    }
    by_operation = {
        name
        for name, pattern in named_patterns()
        if name.startswith("api:") and str(pattern.pattern) in {path for _, path in operations}
    }
    assert ours - by_operation == set(ROUTES)
    assert operations == set(OPERATIONS)


@pytest.mark.parametrize("person", PEOPLE)
def test_every_page_for_reads_and_writes(settled, person):
    paths, faults = furnish(settled), []
    ServiceAgreement.unscoped.filter(pk=STORE).update(rate_schedule="E-20")
    visitor = getattr(settled, person)
    for name, (allowed, _) in ROUTES.items():
        for query in VARIANTS if person in allowed else VARIANTS[:1]:
            read = visitor.get(paths[name], query)
            if is_denied(read) == (person in allowed) and read.status_code != 405:
                faults.append(f"GET {name}: {read.status_code}")
            if name not in ("join", "sign", "feed") and (
                found := leaks(person, read)
            ):  # those three are for whoever holds the link
                faults.append(f"GET {name} {query} shows {found}")
        may_write = person in allowed and (person != "viewer" or name in READ_ONLY_MAY_POST or "stranger" in allowed)
        may_write = may_write and (name != "dispute" or person == "staff")
        with rehearsal():
            entries = AuditEntry.unscoped.count()
            write = visitor.post(paths[name], headers={"HX-Request": "true"})
            if is_denied(write) == may_write or (not may_write and AuditEntry.unscoped.count() != entries):
                faults.append(f"POST {name}: {write.status_code}")
    assert faults == []


def test_every_api_operation(settled):
    furnish(settled)
    faults = []
    for person in PEOPLE:
        visitor = getattr(settled, person)
        token = (
            "none"
            if person == "stranger"
            else api_tokens.create(visitor.user, "All", api_tokens.scopes_for(visitor.user), settled.by)
        )
        for (method, _), (allowed, path) in OPERATIONS.items():
            # Sent through the staff's session, which must count for nothing.
            answer = settled.staff.generic(
                method,
                f"/api/v1{path.format(**settled.ids)}",
                "{}",
                "application/json",
                headers={"Authorization": f"Bearer {token}"},
            )
            if is_denied(answer) == (person in allowed) or leaks(person, answer):
                faults.append(f"{person}: {method} {path}: {answer.status_code} {leaks(person, answer)}")
    assert faults == []


def test_a_view_that_names_no_role_is_closed_to_everyone(empty):
    request = RequestFactory().get("/")
    request.user, request.htmx = empty.staff.user, False
    with pytest.raises(PermissionDenied):
        AccessMiddleware(lambda request: None).process_view(request, lambda request: None, (), {})


def test_rows_have_no_unfiltered_default_and_pages_never_ask_for_one():
    scoped = [model for model in apps.get_models() if issubclass(model, Scoped) and model is not User]
    assert len(scoped) > 25
    assert [model for model in scoped if hasattr(model, "objects")] == []
    pages = [
        path
        for pattern in ("*/views/*.py", "*/forms.py", "portal/api/*.py", "portal/todo/*.py", "portal/frame.py")
        for path in ROOT.glob(pattern)
    ]
    assert [
        path.name for path in pages if re.search(r"\.unscoped|_default_manager|User\.objects", path.read_text())
    ] == []


def test_a_model_that_names_no_path_shows_nothing_but_to_staff(world):
    world.file(world.alder, "delete", STORE)
    mail = apps.get_model("core", "Mail")
    assert [mail.visible_to(visitor.user).exists() for visitor in (world.staff, world.manager, world.owner)] == [
        True,
        False,
        False,
    ]


def test_a_signed_out_htmx_request_is_not_answered_with_the_sign_in_page(world):
    world.manager.logout()
    assert world.manager.htmx("edit-rows", "2015-07").status_code == 401


def test_pages_allow_no_inline_script_and_are_not_cached(world):
    page = world.manager.open("home")
    assert "default-src 'self'" in page["Content-Security-Policy"]
    assert "script-src" not in page["Content-Security-Policy"]
    assert "no-store" in page["Cache-Control"]
