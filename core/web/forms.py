"""Form pages, and the fields that many forms use."""

from collections.abc import Callable
from datetime import date
from typing import Any, TypeVar

from django import forms
from django.http import HttpResponse
from django.shortcuts import render, resolve_url

from core.effects import Effects, attempt
from core.tables import values
from core.web.access import Request
from core.web.refusals import Done, shown_on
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
    return Done(resolve_url(to, *args), message)


def form_page(
    request: Request,
    form: F,
    act: Callable[[dict[str, Any]], HttpResponse],
    *,
    title: str,
    button: str,
    template: str = "form.html",
    preview: bool = False,
    **context: Any,
) -> HttpResponse:
    """Shows a form until `act` accepts its cleaned data. The context may give `lead`, `cancel` and `danger`.

    With `preview`, what the change would do comes first. For staff it also does if the change is implausible or moves
    an issued month.
    """
    if form.is_valid():
        with shown_on(form):
            if not (preview or getattr(request.user, "is_staff", False)):
                return act(form.cleaned_data)
            effects = once_agreed(request, lambda: act(dict(form.cleaned_data)))
            if effects.kept:
                return effects.result
            context["effects"] = effects
    return render(request, template, {"form": form, "title": title, "button": button, "preview": preview, **context})


def once_agreed(request: Request, act: Callable[[], T]) -> Effects[T]:
    """A form that offers a preview posts `previewed`: at first empty, and then the stamp of what was shown."""

    def agreed(effects: Effects[T]) -> bool:
        seen = request.POST.get("previewed")
        return not effects.must_ask if seen is None else seen == effects.stamp

    return attempt(act, request.actor, request.scales, agreed)


def rehearsed(request: Request, act: Callable[[], T]) -> Effects[T]:
    return attempt(act, request.actor, request.scales, lambda effects: False)


class CorrectionForm(forms.Form):
    """The reason comes last, after the fields of a subclass."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reason"] = reason_field(help_text="It goes in the audit log, and to those affected.")


def correction_page(
    request: Request, form: forms.Form, act: Callable[..., str], back: str, **context: Any
) -> HttpResponse:
    """`act` takes the form's fields and `by`, and says what it did. If a reason is all, the preview comes first."""
    if request.method != "POST" and list(form.fields) == ["reason"]:
        context["effects"] = rehearsed(request, lambda: act(reason="…", by=request.actor))
    return form_page(
        request,
        form,
        lambda data: done(request, act(**data, by=request.actor), back),
        preview=request.user.is_staff,
        cancel=back,
        **{"button": "Correct it"} | context,
    )


def void_page(
    request: Request, act: Callable[..., str], back: str, *, scripts_may_omit_reason: bool = False, **context: Any
) -> HttpResponse:
    form = CorrectionForm(*posted(request))
    form.fields["reason"].required = not (scripts_may_omit_reason and form.is_bound and "previewed" not in request.POST)
    return correction_page(request, form, act, back, **{"button": "Void it", "danger": True} | context)


def day_correction(request: Request, name: str, initial: date | None, **options: Any) -> CorrectionForm:
    """The form of a correction that changes one date."""
    form = CorrectionForm(*posted(request))
    form.fields = {name: DateField(initial=initial, **options)} | form.fields
    return form


def whole_number(text: str | None) -> int:
    """An id or a count from a URL or a hidden field, or 0 where it is not one."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else 0


def confirm_page(request: Request, act: Callable[[], HttpResponse], **context: Any) -> HttpResponse:
    """Says what will happen, and does it on a POST."""
    return form_page(request, forms.Form(*posted(request)), lambda data: act(), **context)


def rehearsed_page(request: Request, act: Callable[..., str], back: str, **context: Any) -> HttpResponse:
    """For a change that asks nothing: its preview, and a button. `act` takes `by`, and says what it did."""
    if request.method != "POST":
        context["effects"] = rehearsed(request, lambda: act(by=request.actor))
    return confirm_page(
        request, lambda: done(request, act(by=request.actor), back), preview=True, cancel=back, **context
    )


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
