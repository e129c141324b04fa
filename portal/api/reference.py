"""The API's docs page, drawn from its OpenAPI schema. Swagger UI fails WCAG 2.2 AA, and this needs no script."""

from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from ninja import NinjaAPI
from ninja.openapi.docs import DocsBase

Schema = dict[str, Any]


class Field(NamedTuple):
    name: str
    required: bool
    kind: str
    component: str
    about: str


def _kind(schema: Schema) -> tuple[str, str]:
    """Its type in words, and the component that completes them, if any."""
    if "$ref" in schema:
        return "", schema["$ref"].rpartition("/")[2]
    if "items" in schema:
        words, component = _kind(schema["items"])
        return f"list of {words}", component
    if choices := [_kind(each) for each in schema.get("anyOf") or schema.get("allOf", ())]:
        component = "".join(component for _, component in choices)
        return " or ".join(words for words, _ in sorted(choices, key=lambda choice: bool(choice[1]))), component
    allowed = " or ".join(f"“{each}”" for each in schema.get("enum", ()))
    return allowed or schema.get("format") or schema.get("type", ""), ""


def _field(name: str, schema: Schema, required: bool) -> Field:
    notes = [schema.get("description", "")]
    if schema.get("default") not in (None, ""):
        notes.append(f"Default: {str(schema['default']).lower()}.")
    notes += [f"Such as {example}." for example in schema.get("examples", ())]
    return Field(name, required, *_kind(schema), " ".join(notes))


def _properties(schema: Schema) -> list[Field]:
    return [
        _field(name, each, name in schema.get("required", ())) for name, each in schema.get("properties", {}).items()
    ]


def _operation(operation: Schema) -> list[Field]:
    fields = [
        _field(f"{each['name']} ({each['in']})", each["schema"], each["required"]) for each in operation["parameters"]
    ]
    for media, body in operation.get("requestBody", {}).get("content", {}).items():
        fields += _properties(body["schema"]) or [_field(f"Body ({media})", body["schema"], True)]
    return [*fields, _field("Answer", operation["responses"][200]["content"]["application/json"]["schema"], True)]


class Reference(DocsBase):
    def render_page(self, request: HttpRequest, api: NinjaAPI, **kwargs: Any) -> HttpResponse:
        schema = api.get_openapi_schema()
        context = {
            "title": api.title,
            "operations": [
                (f"{method.upper()} {path}", operation.get("description", ""), _operation(operation))
                for path, methods in schema["paths"].items()
                for method, operation in methods.items()
            ],
            "components": [
                (name, _properties(each), _kind(each)[0])
                for name, each in sorted(schema["components"]["schemas"].items())
            ],
        }
        return render(request, "portal/api_reference.html", context)
