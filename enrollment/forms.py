import re
from datetime import date
from typing import Any

from django import forms
from django.core.validators import RegexValidator

from core.tables import values
from core.web.forms import DateField, ParsedField, reason_field
from enrollment import columns
from enrollment.models import Aggregator, ServiceAgreement, Zone
from enrollment.services.agreements import CONTACT_FIELDS
from enrollment.services.letters import Sending
from enrollment.services.register import FACTS
from tariff.eligibility import OTHER_PROGRAMS, with_program
from tariff.months import Month, spoken
from tariff.programs.rules import editions
from tariff.terms import Delivery, ZoneKind


def zone_choices(kind: ZoneKind | None = None) -> list[tuple[str, str]]:
    zones = Zone.objects.filter(retired=False)
    return [(zone.code, str(zone)) for zone in (zones.filter(kind=kind) if kind else zones)]


class SaForm(forms.Form):
    """Its fields have the names of the register file's columns."""

    sa_id = ParsedField(values.sa_id, label="SA number", help_text="Ten digits.")
    customer = forms.CharField(max_length=200, help_text="SAs with the same customer name share a contact and users.")
    contact_name = forms.CharField(max_length=200, required=False)
    contact_email = ParsedField(
        values.email, label="Contact's e-mail", required=False, help_text="Signing links go here."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields |= forms.fields_for_model(ServiceAgreement, list(FACTS))
        self.fields["sa_id"].disabled = bool(self.initial)
        self.fields[
            "rate_class"
        ].help_text = "Leave it empty where the rate schedule tells, as with A-, B-, AG-, E-19 and E-20."
        self.fields["supplier"].help_text = "For Direct Access and Community Choice service."
        pairs = editions()[-1].pairs
        both = {with_program(one, other): "(both)" for one in pairs.one_of for other in pairs.with_one_of}
        programs = {self.initial.get("other_program", ""): "", **OTHER_PROGRAMS, **both, "": "None"}
        choices = [(code, f"{code} {name}".strip()) for code, name in sorted(programs.items())]
        self.fields["other_program"] = forms.ChoiceField(choices=choices, required=False)
        for kind in ZoneKind:
            self.fields[kind.value] = forms.ChoiceField(
                label=kind.label, choices=[("", "None"), *zone_choices(kind)], required=False
            )
        self.fields[
            "load_zone"
        ].help_text = "AutoDR customers are in SYSTEM. An enrolled SA moves at the next month's end that is not fixed."


class SaChangeForm(SaForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields[
            "customer"
        ].help_text = "Another name gives the SA to another customer. To rename one, open its page."
        self.fields["effective_on"] = DateField(
            label="From when", required=False, help_text="By default today. Earlier days stay as they were."
        )
        self.fields["correction"] = forms.BooleanField(
            label="This corrects a mistake",
            required=False,
            help_text="It replaces today's value for all its time, or from the date given. Issued months may move.",
        )
        self.fields["reason"] = reason_field(required=False, help_text="A correction needs one.")


class ZoneChangeForm(forms.Form):
    zone = forms.ModelChoiceField(Zone.objects.filter(retired=False), label="New zone")
    month = forms.TypedChoiceField(
        label="Takes effect", coerce=Month.parse, help_text="Never for a month whose nominations are fixed."
    )

    def __init__(self, *args: Any, earliest: Month) -> None:
        super().__init__(*args)
        months = [earliest + ahead for ahead in range(12)]
        self.fields["month"].choices = [(str(m), f"After {spoken((m - 1).last_day)}") for m in months]  # type: ignore[attr-defined]


class ZoneForm(forms.Form):
    code = ParsedField(columns.new_zone, help_text="Letters and digits, such as PGKN.")
    name = forms.CharField(max_length=60)
    kind = forms.ChoiceField(choices=ZoneKind.choices(), initial=ZoneKind.LOAD)


class CustomerForm(forms.Form):
    name = forms.CharField(max_length=200)
    contact_name = forms.CharField(max_length=200, required=False)
    email = ParsedField(
        values.email,
        label="Contact's e-mail",
        required=False,
        help_text="Signing links go here. Changing it stops those already sent.",
    )


DIALLABLE = RegexValidator(r"(\d\D*){7}", "Give a number of at least seven digits, such as 559-555-0100.")


class ContactsForm(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields |= forms.fields_for_model(Aggregator, list(CONTACT_FIELDS))
        self.fields["email"].help_text = "Event notices go here, and to every user."
        self.fields[
            "text_address"
        ].help_text = "A carrier's e-mail gateway, such as 5595550100@text.example.com. It gets a short notice."
        self.fields["fax"].help_text = "Kept on record. The portal sends no faxes."
        for name in ("fax", "phone"):
            self.fields[name].validators.append(DIALLABLE)


class NameAndContactsForm(ContactsForm):
    name = forms.CharField(
        label="The aggregator's name",
        max_length=200,
        required=False,
        help_text="A correction shows everywhere but in a signed agreement, and the aggregator is told.",
    )


class AggregatorForm(ContactsForm):
    code = ParsedField(
        columns.aggregator_code, help_text="Short and permanent, such as ALDER. Files and commands use it."
    )
    name = forms.CharField(max_length=200)
    direct = forms.BooleanField(label="A customer that enrolls directly (Form 79-1074)", required=False)


class SignatureForm(forms.Form):
    name = forms.CharField(label="Your full name", max_length=200, help_text="Typing it here is your signature.")
    title = forms.CharField(label="Your title", max_length=200)


class ReasonForm(forms.Form):
    reason = reason_field()


class ReceivedForm(forms.Form):
    received_on = DateField(label="Date received")


NOT_SENT = "later"


class SendingForm(forms.Form):
    """Its fields come after those of a subclass."""

    def __init__(self, *args: Any, today: date, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["delivery"] = forms.ChoiceField(
            label="How the letter goes",
            choices=[*Delivery.choices(), (NOT_SENT, "It has not gone yet. I will record that later")],
            widget=forms.RadioSelect,
            required=False,
            initial=Delivery.FIRST_CLASS,
            help_text="Its days run from its receipt. A fax must be confirmed by mail within 72 hours.",
        )
        self.fields["sent_on"] = DateField(label="Date sent", required=False, initial=today)
        self.fields["received_on"] = DateField(
            label="Date received", required=False, help_text="For mail that is signed for, once you have the receipt."
        )

    @property
    def sending(self) -> Sending | None:
        """None where a script says nothing of it."""
        delivery, sent_on, received_on = (self.cleaned_data[name] for name in Sending._fields)
        if delivery == NOT_SENT:
            return Sending()
        return Sending(delivery, sent_on, received_on) if delivery or received_on else None


class BreachForm(SendingForm):
    reason = reason_field("The breach", help_text="The aggregator reads this, and the letter has it.")


class ApprovalForm(forms.Form):
    vouched = forms.BooleanField(label="I have confirmed this signature with the customer")
    received_on = DateField(label="Date on which the paper came", help_text="The SA's last day follows from this date.")


class TerminationForm(SendingForm):
    effective_on = DateField(label="First day without the agreement", required=False)


class PaperWithdrawalForm(forms.Form):
    sas = forms.CharField(
        label="SA numbers",
        max_length=20_000,
        widget=forms.Textarea({"rows": 4}),
        help_text="One a line, all of one customer.",
    )
    received_on = DateField(
        label="Date on which the paper came", help_text="Each SA's last day follows from this date."
    )
    name = forms.CharField(label="Signed by", max_length=200)
    title = forms.CharField(label="Their title", max_length=200)

    def clean_sas(self) -> list[str]:
        try:
            numbers = list(dict.fromkeys(map(values.sa_id, re.findall(r"[^\s,;]+", self.cleaned_data["sas"]))))
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None
        if not numbers:
            raise forms.ValidationError("Give at least one SA number.")
        return numbers
