from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, resolve_url

from core.models import Mail
from core.tables import values
from core.views.records import mail_list
from core.web.access import MANAGERS, STAFF, Request, allow
from core.web.forms import ParsedField, done, form_page, posted
from portal import readdressing


@allow(STAFF, MANAGERS)
def correct_address(request: Request, pk: int) -> HttpResponse:
    failed, form = get_object_or_404(Mail.visible_to(request.user), pk=pk), forms.Form(*posted(request))
    known, back = failed.address_is_known_to(request.user), mail_list(request)
    form.fields["address"] = ParsedField(values.email, label="The right address", initial=failed.to if known else "")
    return form_page(
        request,
        form,
        lambda data: done(request, readdressing.correct_address(failed, data["address"], request.actor), back),
        title=f"Correct the address of “{failed.subject}”",
        lead="It is corrected where it is on record, and can be changed back there. The mail then goes to it.",
        button="Correct it and send",
        preview=request.user.is_staff,
        cancel=resolve_url(back),
    )
