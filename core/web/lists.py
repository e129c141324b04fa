"""List pages. One queryset feeds the page, its htmx fragment and its download, with the state in the URL."""

import inspect
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import django_filters
import django_tables2 as tables
from django import forms
from django.db.models import Q, QuerySet
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.text import slugify
from django_tables2.data import TableListData

from core.templatetags import figures
from core.web.access import Request
from core.web.downloads import table_download
from core.web.forms import DateField
from tariff.exact import rounded

PAGE_ROWS = 50
NUMERIC = {"th": {"class": "num"}, "td": {"class": "num"}}


class Search(django_filters.CharFilter):
    """Every word typed must be found in one of the fields."""

    def __init__(self, *fields: str, placeholder: str) -> None:
        self.fields = fields
        super().__init__(label="Search", widget=forms.TextInput({"type": "search", "placeholder": placeholder}))

    def filter(self, rows: QuerySet[Any], value: str) -> QuerySet[Any]:
        return matching(rows, value or "", *self.fields)


class SearchForm(forms.Form):
    """For rows that are not in the database."""

    q = forms.CharField(label="Search", required=False, widget=forms.TextInput({"type": "search"}))

    @cached_property
    def _words(self) -> list[str]:
        return self.data.get("q", "").casefold().split()

    def finds(self, text: str) -> bool:
        return not self._words or all(word in text.casefold() for word in self._words)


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


class _Thousandths(Shown):
    def value(self, value: Any) -> Any:
        return None if value is None else rounded(Fraction(value) / 1000, 3)


def kwh_column(*args: Any, **kwargs: Any) -> Shown:
    """Wh shown as kWh, or an hour's Wh as kW."""
    return _Thousandths(figures.kwh, *args, attrs=NUMERIC, **kwargs)


def kw_column(*args: Any, **kwargs: Any) -> Shown:
    """An hour's Wh, as whole kW on the page and exactly in the download."""
    return _Thousandths(figures.kw, *args, attrs=NUMERIC, **kwargs)


def whole_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.whole, *args, attrs=NUMERIC, **kwargs)


class SiteColumn(tables.Column):
    """A row's `site` over its `sa_id`. The download has those two as columns of their own, which are not visible."""

    def __init__(self, url: Callable[[Any], str] | None = None, site: str = "site", **kwargs: Any) -> None:
        options = {"accessor": "sa_id", "order_by": (site, "sa_id"), "attrs": {"td": {"class": "site"}}}
        super().__init__("Site", exclude_from_export=True, **options | kwargs)
        self.site = site
        self.url = url or (lambda record: reverse("sa", args=[record.sa_id]))

    def render(self, record: Any) -> str:
        site = getattr(record, self.site)
        number = format_html(' <span class="note">{}</span>', record.sa_id) if site else ""
        return format_html('<a href="{}">{}</a>{}', self.url(record), site or record.sa_id, number)


def money_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.money, *args, attrs=NUMERIC, **kwargs)


def status_column(*args: Any, **kwargs: Any) -> Shown:
    return Shown(figures.status, *args, **kwargs)


def choice_filter(field: str, label: str, choices: Any, **options: Any) -> django_filters.ChoiceFilter:
    return django_filters.ChoiceFilter(field, label=label, choices=choices, empty_label="All", **options)


class _InOrder(TableListData):
    def order_by(self, aliases: Any) -> None:
        """Already done, with blanks last whichever way the list runs."""


def _with_signature(cell: Callable[..., Any]) -> Callable[..., Any]:
    """django-tables2 inspects the function anew for each cell, which takes a third of a table's time."""
    known = partial(cell)
    vars(known)["__signature__"] = inspect.signature(cell)
    return known


def is_download(request: Request) -> bool:
    return request.GET.get("download") in ("csv", "xlsx")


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
    page_rows: int = PAGE_ROWS,
    prepare: Callable[[Any], None] | None = None,
    filters_form: forms.Form | None = None,
    work_out: Callable[[Sequence[Any]], None] | None = None,
    **context: Any,
) -> HttpResponseBase:
    """`empty` says how to fill the list. A `template` of its own extends list.html.

    `prepare` sees each row that is about to be shown. `filters_form` is for rows that the view has filtered itself.
    `work_out` adds the columns that the table lists as `worked_out`, to all rows only if they sort the list.
    """
    if filters:
        filterset = filters(request.GET, rows, request=request)
        for name in exclude:
            filterset.filters.pop(name, None)
        rows, filters_form = filterset.qs, filterset.form
    narrowed = filters_form is not None and filters_form.has_changed()
    sort = request.GET.get("sort", "")
    if work_out and (name := sort.removeprefix("-")) in getattr(table_class, "worked_out", ()):
        work_out(rows := list(rows))
        known = [row for row in rows if getattr(row, name) is not None]
        known.sort(key=operator.attrgetter(name), reverse=sort != name)
        rows, work_out = _InOrder([*known, *(row for row in rows if getattr(row, name) is None)]), None
    table = table_class(
        rows, exclude=exclude, empty_text="Nothing matches. Clear the search or a filter." if narrowed else empty
    )
    for column in table.columns.iterall():
        column.render, column.value = _with_signature(column.render), _with_signature(column.value)
    downloading = is_download(request)
    tables.RequestConfig(request, paginate=not downloading and {"per_page": page_rows}).configure(table)
    if work_out:
        work_out([row.record for row in table.paginated_rows])
    for row in table.paginated_rows if prepare else ():
        prepare(row.record)  # type: ignore[misc]
    if downloading:
        header, *body = table.as_values()
        return table_download(slugify(title), header, body, request.GET["download"])
    context |= {"title": title, "table": table, "filters": filters_form}
    context["only_rows"] = bool(request.htmx) and request.htmx.target == "rows"
    return render(request, template, context)
