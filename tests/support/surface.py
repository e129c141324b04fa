"""What a release offers to programs: its names, arguments, flags, routes, API fields, file columns and settings."""

import enum
import inspect
import json
import pkgutil
import re
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path

from django.core.management import get_commands, load_command_class
from django.db import models
from django.urls import URLResolver, get_resolver

from core.tables.rows import Column
from portal.api.root import api

PACKAGES = ("portal", "programs", "reports", "openadr", "nominations", "metering", "enrollment", "core", "tariff")
_OUTSIDE = re.compile(r"\.(views|forms|templatetags|charts|demo|migrations|celery|wsgi)\b")


def _parameters(function):
    """Each as its name, whether it can be given by position, and whether it must be given."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        [stars.get(p.kind, p.name), p.kind < p.KEYWORD_ONLY, p.default is p.empty and p.kind not in stars]
        for p in found
    ]


def _members(cls):
    if issubclass(cls, enum.Enum):
        yield from ((f"{member.name}={member.value}", []) for member in cls)
    if issubclass(cls, models.Model) and not cls._meta.abstract:
        yield from ((field.name, []) for field in cls._meta.concrete_fields)
    yield from ((name, []) for name in getattr(cls, "model_fields", ()))
    ours = [base for base in reversed(cls.__mro__) if base.__module__.partition(".")[0] in PACKAGES]
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        found = getattr(cls, name, None) if inspect.isroutine(inspect.getattr_static(cls, name)) else None
        yield name, _parameters(found) if callable(found) else []


def _names(module, released):
    """Its own, and any that it now imports and that a release had there."""
    targets = re.findall(r"^(\w[\w, ]*)(?::.+?)? = ", Path(module.__file__).read_text(), re.M)
    assigned = set(re.findall(r"\w+", " ".join(targets)))
    for name, value in vars(module).items():
        path = f"{module.__name__}.{name}"
        own = getattr(value, "__module__", "") == module.__name__ or name in {
            *assigned,
            *vars(module).get("__all__", ()),
        }
        if name.startswith("_") or not (own or path in released):
            continue
        if inspect.isclass(value):
            made_by_hand = is_dataclass(value) or issubclass(value, tuple) or "__init__" in vars(value)
            yield path, _parameters(value) if made_by_hand else []
            yield from ((f"{path}.{member}", parameters) for member, parameters in _members(value))
        else:
            yield path, _parameters(value) if inspect.isroutine(inspect.unwrap(value)) else []
        if isinstance(value, tuple) and value and all(isinstance(each, Column) for each in value):
            yield (
                f"file {path}",
                [[heading, False, c.required and heading == c.name] for c in value for heading in c.names],
            )


def _routes(resolver, prefix=""):
    for pattern in resolver.url_patterns:
        if isinstance(pattern, URLResolver):
            yield from _routes(pattern, prefix + str(pattern.pattern))
        else:
            yield f"route {pattern.name} /{prefix}{pattern.pattern}", []


def _commands():
    for name, app in get_commands().items():
        if app in PACKAGES:
            actions = load_command_class(app, name).create_parser("", name)._actions
            flags = [[flag, False, a.required] for a in actions for flag in a.option_strings]
            choices = [[f"{a.dest}={choice}", False, False] for a in actions for choice in a.choices or ()]
            yield (
                f"command {name}",
                [[a.dest, True, a.required] for a in actions if not a.option_strings] + flags + choices,
            )


def _api():
    schema = api.get_openapi_schema(path_prefix="")
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            yield f"api {method} {path}", [[p["name"], False, p["required"]] for p in operation["parameters"]]
    for name, shape in schema["components"]["schemas"].items():
        yield from ((f"api {name}.{field}", []) for field in shape.get("properties", ()))


def surface(released=()):
    found = dict([*_routes(get_resolver()), *_commands(), *_api()])
    settings = Path(import_module("portal.settings").__file__).read_text()
    found |= {
        f"setting {name}": [] for name in re.findall(r'(?:env\.\w+|environ\.get|_installation)\("(\w+)"', settings)
    }
    for package in PACKAGES:
        for info in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            if not _OUTSIDE.search(info.name):
                found |= _names(import_module(info.name), released)
    return found


def breaks(then, now):
    """Each way in which a program written against `then` would fail on `now`."""
    for name, before in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        after = {parameter: required for parameter, _, required in now[name]}
        yield from (f"{name} no longer takes {p}" for p, _, _ in before if p not in after)
        was_required = {parameter for parameter, _, required in before if required}
        yield from (f"{name} now needs {p}" for p, required in after.items() if required and p not in was_required)
        placed, placed_now = ([p for p, positional, _ in each if positional] for each in (before, now[name]))
        if placed_now[: len(placed)] != placed:
            yield f"{name} takes its arguments in another order"


def record(path):
    lines = (
        f"{json.dumps(name)}: {json.dumps(each, separators=(',', ':'))}" for name, each in sorted(surface().items())
    )
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")
