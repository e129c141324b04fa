"""Form pages, and the fields that many forms use."""

from collections.abc import Callable
from typing import Any, TypeVar

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from core.tables import values
from core.web.access import Request
from core.web.refusals import shown_on
from tariff.months import Month

F = TypeVar("F", bound=forms.BaseForm)
T = TypeVar("T")


class DateField(forms.DateField):
    widget = forms.DateInput({"type": "date", "min": "2000-01-01", "max": "2099-12-31"}, format="%Y-%m-%d")

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and not 2000 <= value.year <= 2099:
            raise forms.ValidationError("Enter a date from 2000 to 2099.")


class ParsedField(forms.CharField):
    """Takes what the same column of a file would take."""

    def __init__(self, parse: Callable[[str], Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.parse = parse

    def clean(self, value: Any) -> Any:
        try:
            return self.parse(text) if (text := super().clean(value)) else text
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


def kw_field(**kwargs: Any) -> forms.DecimalField:
    return forms.DecimalField(min_value=0, max_value=values.MOST_KW, decimal_places=3, **kwargs)


def reason_field(label: str = "Reason", **kwargs: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=1000, widget=forms.Textarea({"rows": 3}), **kwargs)


def posted(request: Request) -> tuple[Any, Any]:
    """The arguments that bind a form on a POST and leave it unbound otherwise."""
    return (request.POST, request.FILES) if request.method == "POST" else (None, None)


def done(request: Request, message: str, to: Any, *args: Any) -> HttpResponse:
    messages.success(request, message)
    return redirect(to, *args)


def form_page(
    request: Request,
    form: F,
    act: Callable[[dict[str, Any]], HttpResponse],
    *,
    title: str,
    button: str,
    template: str = "form.html",
    **context: Any,
) -> HttpResponse:
    """Shows a form until `act` accepts its cleaned data. The context may give `lead`, `cancel` and `danger`."""
    if form.is_valid():
        with shown_on(form):
            return act(form.cleaned_data)
    return render(request, template, {"form": form, "title": title, "button": button, **context})


def whole_number(text: str | None) -> int:
    """An id or a count from a URL or a hidden field, or 0 where it is not one."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else 0


def confirm_page(request: Request, act: Callable[[], HttpResponse], **context: Any) -> HttpResponse:
    """Says what will happen, and does it on a POST."""
    return form_page(request, forms.Form(*posted(request)), lambda data: act(), **context)


def chosen_month(request: Request, default: Month) -> Month:
    """Pages link to the months on either side, and addresses hold only this century's."""
    month = chosen(request, "month", Month.parse, default)
    return month if 2000 < month.year < 2099 else default


def chosen(request: Request, name: str, parse: Callable[[str], T], default: T) -> T:
    """A value from the URL's query, or the default where it is absent or unreadable."""
    try:
        return parse(request.GET[name])
    except (KeyError, ValueError):
        return default
