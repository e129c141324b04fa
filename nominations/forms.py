from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django import forms

from core.tables import values
from core.templatetags import figures
from core.web.forms import CorrectionForm, DateField, ParsedField, kw_field
from enrollment.forms import zone_choices
from nominations import columns
from nominations.models import Event, Nomination
from nominations.models.events import OUTAGE
from nominations.workspace import Row, Workspace
from tariff import terms
from tariff.eligibility import OTHER_PROGRAMS
from tariff.rules import RuleSet
from tariff.zones import SYSTEM

ALL_ZONES = "all"
_ZONE_LABELS = {SYSTEM: f"{SYSTEM}: AutoDR sites only"}
UNCHANGED = ("", "No change")


def _options(rules: RuleSet) -> list[tuple[str, str]]:
    return [(option.value, option.label) for option in rules.products.options]


def _products(rules: RuleSet) -> list[tuple[str, str]]:
    return [(product, f"{product} hours") for product in rules.products.durations]


def _yes_or_no(label: str) -> forms.TypedChoiceField:
    choices = [UNCHANGED, ("yes", "Yes"), ("no", "No")]
    return forms.TypedChoiceField(label=label, choices=choices, coerce=values.yes_no, empty_value=None, required=False)


def _offer_field(**options: Any) -> forms.DecimalField:
    most = columns.MOST_USD_PER_MWH
    return forms.DecimalField(min_value=-most, max_value=most, decimal_places=2, required=False, **options)


class RowFilters(forms.Form):
    SHOWN = {
        "nominated": ("Nominated", lambda row: row.group),
        "left-out": ("Left out", lambda row: not row.group and not row.obstacles),
        "blocked": ("Cannot be nominated", lambda row: row.obstacles),
        "above-usual": ("Above usual load", lambda row: row.above_usual),
    }

    q = forms.CharField(
        label="Search",
        required=False,
        widget=forms.TextInput({"type": "search", "placeholder": "SA, site or customer"}),
    )
    show = forms.ChoiceField(
        choices=[("", "All"), *((name, label) for name, (label, _) in SHOWN.items())], required=False
    )

    def __init__(self, data: Any, workspace: Workspace) -> None:
        super().__init__(data)
        self.workspace = workspace
        zones = sorted({row.candidate.zone for row in workspace.rows.values()} - {""})
        self.fields["zone"] = forms.ChoiceField(
            choices=[("", "All"), *((zone, zone) for zone in zones)], required=False
        )
        self.fields["group"] = forms.ChoiceField(
            choices=[("", "All"), *((g.key, g.name) for g in workspace.groups)], required=False
        )

    def matching(self) -> list[Row]:
        """A filter that is no longer valid matches nothing, so a bulk edit never reaches further than was meant."""
        if not self.is_valid():
            return []
        rows, data = list(self.workspace.rows.values()), self.cleaned_data
        for word in data["q"].casefold().split():
            rows = [row for row in rows if word in f"{row.sa_id} {row.site_name} {row.customer}".casefold()]
        if data["show"]:
            rows = list(filter(self.SHOWN[data["show"]][1], rows))
        if data["zone"]:
            rows = [row for row in rows if row.candidate.zone == data["zone"]]
        return [row for row in rows if row.group and row.group.key == data["group"]] if data["group"] else rows


class RowForm(forms.Form):
    nominate = forms.BooleanField(required=False)
    expected_kw = kw_field(label="Expected kW")
    day_of_adjustment = forms.BooleanField(required=False)

    def __init__(self, data: Any, rules: RuleSet, sa_id: str) -> None:
        super().__init__(data, prefix=sa_id)
        self.fields["option"] = forms.ChoiceField(choices=_options(rules))
        self.fields["product"] = forms.ChoiceField(choices=_products(rules))


class BulkForm(forms.Form):
    def __init__(self, data: Any, rules: RuleSet) -> None:
        super().__init__(data, prefix="bulk")
        self.fields["nominate"] = _yes_or_no("Nominate")
        self.fields["option"] = forms.ChoiceField(choices=[UNCHANGED, *_options(rules)], required=False)
        self.fields["product"] = forms.ChoiceField(choices=[UNCHANGED, *_products(rules)], required=False)
        if rules.adjustment:
            self.fields["day_of_adjustment"] = _yes_or_no("Day-of adjustment")
        self.fields["expected_kw"] = kw_field(label="Expected kW", required=False)
        self.fields["percent"] = forms.IntegerField(
            label="or % of usual load", min_value=1, max_value=100, required=False
        )
        self.fields["split"] = forms.CharField(
            label="Split into a group called", max_length=60, required=False, widget=forms.TextInput({"size": 14})
        )
        self.fields["merge"] = forms.BooleanField(label="Undo a split", required=False)


class GroupForm(forms.Form):
    name = forms.CharField(max_length=200, required=False)
    kw = kw_field(label="Nominated kW", required=False)
    offer = _offer_field(label="Offer")


class OfferForm(forms.Form):
    """Its fields have the names of the file's columns."""

    first_day = DateField(label="From")
    last_day = DateField(label="Through")
    usd_per_mwh = _offer_field(
        label="Offer, $/MWh", help_text="Leave it empty to go back to the price that was nominated."
    )

    def __init__(self, *args: Any, rules: RuleSet, names: Sequence[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        choices, boxes = [(name, name) for name in names], forms.CheckboxSelectMultiple
        self.fields = {
            "nomination": forms.MultipleChoiceField(label="Nominations", choices=choices, widget=boxes)
        } | self.fields
        limits = [(rules.products.events_a_month, "events a month"), (rules.products.days_in_a_row, "days in a row")]
        if rules.offers and rules.offers.may_pass_limits and (said := [f"{n} {what}" for n, what in limits if n]):
            label = f"On these days, call them even past {' or '.join(said)}"
            self.fields["past_limits"] = forms.BooleanField(label=label, required=False)


class CapForm(forms.Form):
    kw = kw_field(
        label="Most kW that all aggregators together may nominate",
        required=False,
        help_text="Leave it empty for no cap.",
    )


class EventForm(forms.Form):
    """Its fields are named as the tariff's breaches name them."""

    date = DateField()

    def __init__(self, *args: Any, rules: RuleSet, standing: Sequence[Nomination] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        widest = rules.calendar.widest_hours
        hours = [(hour, figures.hour(hour)) for hour in range(widest.start, widest.stop + 1)]
        self.fields["start"] = forms.TypedChoiceField(
            label="From (Pacific time)", choices=hours[:-1], coerce=int, initial=hours[len(hours) // 2 - 1][0]
        )
        self.fields["end"] = forms.TypedChoiceField(label="Until", choices=hours[1:], coerce=int, initial=hours[-2][0])
        self.fields["option"] = forms.ChoiceField(
            choices=_options(rules), widget=forms.RadioSelect, initial=rules.products.options[0]
        )
        self.fields["products"] = forms.MultipleChoiceField(
            choices=_products(rules),
            widget=forms.CheckboxSelectMultiple,
            initial=list(rules.products.durations) if len(rules.products.durations) == 1 else [],
        )
        triggers = [(trigger.value, trigger.label) for trigger in rules.events.triggers]
        self.fields["trigger"] = forms.ChoiceField(
            choices=[*triggers, ("", "None (a test)")], required=False, initial=triggers[0][0]
        )
        self.fields["figure"] = forms.DecimalField(
            label="The trigger's figure",
            required=False,
            min_value=0,
            max_digits=8,
            decimal_places=1,
            help_text="Optional: BTU/kWh for a heat rate, °F for a temperature, and else MW.",
        )
        self.fields["test"] = forms.BooleanField(
            label="This is a test", required=False, help_text="A test counts and settles as any event."
        )
        if kind := rules.nominations.zone_kind:
            self.fields["zones"] = forms.MultipleChoiceField(
                choices=[
                    (ALL_ZONES, "All zones"),
                    *((code, _ZONE_LABELS.get(code, name)) for code, name in zone_choices(kind)),
                ],
                widget=forms.CheckboxSelectMultiple,
                required=False,
                initial=[ALL_ZONES],
            )
            self.fields["asks_zones"] = forms.BooleanField(widget=forms.HiddenInput, required=False, initial=True)
        self.standing = {f"{n.submission.aggregator_id}:{n.name}": n for n in standing}
        if rules.offers:
            self.fields["nominations"] = forms.MultipleChoiceField(
                label="Only these nominations",
                choices=[(key, f"{n.submission.aggregator.code}: {n.name}") for key, n in self.standing.items()],
                widget=forms.CheckboxSelectMultiple,
                required=False,
                help_text="With none ticked, the event calls every nomination that matches.",
            )

    def clean_nominations(self) -> list[Nomination]:
        data, chosen = self.cleaned_data, [self.standing[key] for key in self.cleaned_data["nominations"]]
        for n in chosen:
            in_zones = not data.get("zones") or n.zone in data["zones"]
            if not (n.option == data.get("option") and n.product in data.get("products", ()) and in_zones):
                raise forms.ValidationError(
                    f"“{n.name}” is {n.option} {n.product} {n.zone}, which is not ticked above."
                )
        return chosen

    def clean_zones(self) -> list[str]:
        """A script that names no zone means all of them. On the page, that must be ticked."""
        zones = self.cleaned_data["zones"]
        if (ALL_ZONES in zones and len(zones) > 1) or (not zones and self.data.get("asks_zones")):
            raise forms.ValidationError("Tick either “All zones” or the zones to call.")
        return [zone for zone in zones if zone != ALL_ZONES]

    def events(self) -> list[terms.Event]:
        data = self.cleaned_data
        zones = frozenset(data.get("zones", ()))
        head = data["date"], data["start"], data["end"], terms.Option(data["option"])
        named = defaultdict(list)
        for nomination in data.get("nominations", ()):
            named[nomination.submission.aggregator_id, nomination.product].append(nomination)
        return [
            terms.Event(
                *head,
                product,
                frozenset(n.zone for n in some) - {""},
                data["test"],
                whose,
                frozenset(n.name for n in some),
            )
            for (whose, product), some in named.items()
        ] or [terms.Event(*head, product, zones, data["test"]) for product in data["products"]]


class EventCorrectionForm(EventForm):
    def __init__(self, *args: Any, rules: RuleSet, event: Event, standing: Sequence[Nomination] = ()) -> None:
        initial = {
            "date": event.day,
            "start": event.start_hour,
            "end": event.end_hour,
            "zones": event.zones.split() or [ALL_ZONES],
        }
        initial |= {"option": event.option, "products": [event.product], "trigger": event.trigger, "test": event.test}
        initial["figure"] = event.trigger_figure
        initial["nominations"] = [f"{event.aggregator_id}:{name}" for name in event.names]
        super().__init__(*args, rules=rules, standing=standing, initial=initial)
        self.fields["products"].help_text = ""
        self.fields |= CorrectionForm().fields

    def clean_nominations(self) -> list[Nomination]:
        chosen = super().clean_nominations()
        if len({n.submission.aggregator_id for n in chosen}) > 1:
            raise forms.ValidationError("An event names one aggregator's nominations. Call another for the rest.")
        return chosen

    def clean_products(self) -> list[str]:
        if len(self.cleaned_data["products"]) > 1:
            raise forms.ValidationError("An event has one product. Call or record another for the rest.")
        return self.cleaned_data["products"]


class OtherEventForm(forms.Form):
    """Its fields have the names of the file's columns."""

    program = forms.ChoiceField(
        choices=[(OUTAGE, "Rotating outage"), *((code, f"{code} {name}") for code, name in OTHER_PROGRAMS.items())]
    )
    date = DateField()
    start = ParsedField(columns.minute_of_day, label="From (Pacific time)", help_text="Such as 12:00.")
    end = ParsedField(columns.minute_of_day, label="Until")
    sa_id = ParsedField(
        values.sa_id,
        label="SA number",
        required=False,
        help_text="Leave it empty for every SA in that program or, for an outage, every SA.",
    )
    percent = ParsedField(
        columns.percent,
        label="Cut, %",
        required=False,
        help_text="Only for an OBMC operation whose penalty is to be settled.",
    )
