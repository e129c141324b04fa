from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms

from core.templatetags import figures
from core.web.forms import DateField, ParsedField, kw_field, reason_field
from enrollment.models import ServiceAgreement
from nominations.columns import minute_of_day
from programs.results import Part
from tariff.programs.rules import Program, ProgramRules


def _adjustment() -> forms.BooleanField:
    return forms.BooleanField(
        label="Use the day-of adjustment",
        required=False,
        help_text="It moves the baseline up or down with the load of the hours before the event.",
    )


class EventForm(forms.Form):
    """With `correcting`, it has a reason and no date."""

    def __init__(self, program: str, rules: ProgramRules, *args: Any, correcting: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not correcting:
            self.fields["date"] = DateField()
        self.fields["start"] = ParsedField(minute_of_day, label="From (Pacific time)", help_text="Such as 14:00.")
        self.fields["end"] = ParsedField(minute_of_day, label="Until")
        if program == Program.OBMC:
            cuts = [(each, f"{each}%") for each in rules.obmc.percents]
            self.fields["percent"] = forms.TypedChoiceField(label="Cut", choices=cuts, coerce=int)
        if program == Program.DBP:
            self.fields["limit_mw"] = forms.DecimalField(
                label="Limit, MW",
                required=False,
                min_value=Decimal("0.001"),
                max_value=10_000,
                decimal_places=3,
                help_text="Bids are accepted in the order that they come. With no limit, all are.",
            )
            self.fields["test"] = forms.BooleanField(label="It is a test", required=False)
        if correcting:
            self.fields["reason"] = reason_field(help_text="It goes in the audit log, and to the participants.")

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if "limit_mw" in data:
            data["limit_kw"] = (mw := data.pop("limit_mw")) and mw * 1000
        return data


class ExtensionForm(forms.Form):
    end = ParsedField(
        minute_of_day, label="Until (Pacific time)", help_text="A time before its start is on the next day."
    )


class BidForm(forms.Form):
    """Each hour's field is named by that hour."""

    def __init__(self, part: Part, *args: Any) -> None:
        super().__init__(*args)
        self.hours, kws = part.event.span.hours, part.bid.kw_by_hour if part.bid else {}
        for hour in self.hours:
            wh = part.baseline_wh(hour)
            self.fields[str(hour)] = kw_field(
                label=f"kW from {figures.hour(hour)} to {figures.hour(hour + 1)}",
                required=False,
                initial=figures.plain(kws.get(hour)),
                help_text="It has no baseline yet." if wh is None else f"Expected baseline: {figures.kw(wh)} kW.",
            )
        self.fields["day_of_adjustment"] = _adjustment()
        self.initial["day_of_adjustment"] = bool(part.bid and part.bid.day_of_adjustment)

    @property
    def kws(self) -> dict[int, Decimal]:
        return {hour: kw for hour in self.hours if (kw := self.cleaned_data[str(hour)])}


class ConfirmationForm(forms.Form):
    kw = kw_field(label="kW that you will cut", help_text="Up to the load that you elected.")


class OptionsForm(forms.Form):
    """What comes with joining OBMC or PeakChoice. DBP asks for nothing."""

    def __init__(self, program: str, rules: ProgramRules, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if program == Program.OBMC:
            self.fields["circuit"] = forms.CharField(
                max_length=200, help_text="Its name or number, and its substation."
            )
            self.fields["measures"] = reason_field(
                "How its load will be cut",
                help_text=f"In steps, up to {max(rules.obmc.percents)}% of the whole circuit.",
            )
        if program == Program.PEAKCHOICE:
            notices = rules.peakchoice.notices.items()
            choices = [(code, f"{each.label}: {figures.money(each.usd_per_kwh)} a kWh") for code, each in notices]
            self.fields["notice"] = forms.ChoiceField(choices=choices, widget=forms.RadioSelect)
            self.fields["kw"] = kw_field(label="kW that it can cut")
        if program != Program.DBP:
            self.fields["day_of_adjustment"] = _adjustment()


class GroupForm(forms.Form):
    members = forms.MultipleChoiceField(label="The other SAs", required=False, widget=forms.CheckboxSelectMultiple)

    def __init__(self, sas: Sequence[ServiceAgreement], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["members"].choices = [(sa.pk, str(sa)) for sa in sas]  # type: ignore[attr-defined]


class DayForm(forms.Form):
    day = DateField()


class ClosingForm(forms.Form):
    provisional_reason = reason_field(
        "Why it is issued with data missing", required=False, help_text="The customers affected read this."
    )
