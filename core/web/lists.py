"""List pages. One queryset feeds the page, its htmx fragment and its download, with the state in the URL."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import django_filters
import django_tables2 as tables
from django import forms
from django.db.models import Q, QuerySet
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.text import slugify

from core.models import Scoped
from core.templatetags import figures
from core.web.access import Request
from core.web.downloads import table_download
from core.web.forms import DateField

PAGE_ROWS = 50
NUMERIC = {"th": {"class": "num"}, "td": {"class": "num"}}


class Search(django_filters.CharFilter):
    """Every word typed must be found in one of the fields."""

    def __init__(self, *fields: str, placeholder: str) -> None:
        self.fields = fields
        super().__init__(label="Search", widget=forms.TextInput({"type": "search", "placeholder": placeholder}))

    def filter(self, rows: QuerySet[Any], value: str) -> QuerySet[Any]:
        return matching(rows, value or "", *self.fields)


def matching(rows: QuerySet[Any], words: str, *fields: str) -> QuerySet[Any]:
    for word in words.split()[:10]:
        rows = rows.filter(reduce(operator.or_, (Q((f"{field}__icontains", word)) for field in fields)))
    return rows


def date_filter(field: str, lookup: str, label: str) -> django_filters.DateFilter:
    return django_filters.DateFilter(field, lookup, label=label, widget=DateField.widget)


class Shown(tables.Column):
    """A value that the page formats and the download leaves as it is."""

    def __init__(self, show: Callable[[Any], str], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.show = show

    def render(self, value: Any) -> str:
        return self.show(value)

    def value(self, value: Any) -> Any:
        return value


def day_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.day, *args, attrs={"td": {"class": "text-nowrap"}}, **kwargs)


def moment_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.moment, *args, attrs={"td": {"class": "text-nowrap"}}, **kwargs)


def number_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.number, *args, attrs=NUMERIC, **kwargs)


def money_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.money, *args, attrs=NUMERIC, **kwargs)


def status_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.status, *args, **kwargs)


class Visible(django_filters.ModelChoiceFilter):
    """Offers only the rows that the user may see."""

    def __init__(self, model: type[Scoped], field: str, label: str) -> None:
        super().__init__(field, queryset=lambda request: model.visible_to(request.user), label=label, empty_label="All")


def choice_filter(field: str, label: str, choices: Any, **options: Any) -> django_filters.ChoiceFilter:
    return django_filters.ChoiceFilter(field, label=label, choices=choices, empty_label="All", **options)


def list_page(
    request: Request,
    title: str,
    table_class: type[tables.Table],
    rows: Any,
    filters: type[django_filters.FilterSet] | None = None,
    *,
    empty: str,
    template: str = "list.html",
    exclude: tuple[str, ...] = (),
    **context: Any,
) -> HttpResponseBase:
    """`empty` says how to fill the list. A `template` of its own extends list.html."""
    filterset = filters(request.GET, rows, request=request) if filters else None
    for name in exclude if filterset else ():
        filterset.filters.pop(name, None)
    narrowed = filterset is not None and filterset.form.has_changed()
    table = table_class(
        filterset.qs if filterset else rows,
        exclude=exclude,
        empty_text="Nothing matches. Clear the search or a filter." if narrowed else empty,
    )
    if (file_type := request.GET.get("download")) in ("csv", "xlsx"):
        tables.RequestConfig(request, paginate=False).configure(table)
        header, *body = table.as_values()
        return table_download(slugify(title), header, body, file_type)
    tables.RequestConfig(request, paginate={"per_page": PAGE_ROWS}).configure(table)
    context |= {"title": title, "table": table, "filters": filterset and filterset.form}
    context["only_rows"] = bool(request.htmx) and request.htmx.target == "rows"
    return render(request, template, context)
