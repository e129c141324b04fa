"""A notice as its customer sees it, by the e-mailed link or signed in."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from core.actor import Actor
from core.web.access import CUSTOMERS, Request, allow, public
from core.web.downloads import attachment
from core.web.forms import done
from core.web.refusals import shown_on
from enrollment import form_79_1075
from enrollment.forms import ReasonForm, SignatureForm
from enrollment.models import Action, Signing
from enrollment.services import signing


def _page(request: Request, part: Signing, by: Actor) -> HttpResponse:
    lines = list(part.lines.select_related("signing", "membership").order_by("pk"))
    if "pdf" in request.GET:
        return attachment(f"notice-{part.notice_id}.pdf", form_79_1075.pdf(part.notice, lines), "application/pdf")
    declining = "decline" in request.POST
    form = SignatureForm(
        request.POST if request.method == "POST" and not declining else None, initial={"name": by.user and by.user.name}
    )
    decline_form = ReasonForm(request.POST if declining else None)
    if (active := decline_form if declining else form).is_valid():
        with shown_on(active):
            if declining:
                signing.decline(part, active.cleaned_data["reason"], by)
            else:
                signing.sign(part, active.cleaned_data["name"], active.cleaned_data["title"], by)
            said = (
                f"You declined. {part.notice.aggregator} is told."
                if declining
                else "Signed. The utility now reviews it."
            )
            if by.user:
                return done(request, said, "signing", part.pk)
            return render(
                request,
                "enrollment/signed.html",
                {"title": "Thank you", "said": said, "part": part, "declined": declining},
            )
    actions = {line.action for line in lines}
    context = {
        "title": f"{part.notice} from {part.notice.aggregator}",
        "part": part,
        "lines": lines,
        "terms": form_79_1075.terms(actions),
        "unsigned": bool(signing.unsigned_lines(part)),
        "last_day": Action.DELETE in actions and signing.deletion_last_day(request.today),
        "form": form,
        "decline_form": decline_form,
    }
    return render(request, "enrollment/sign.html", context)


@public
def sign_by_link(request: Request, token: str) -> HttpResponse:
    part = signing.signing_for(token, request.actor)
    return _page(request, part, Actor(request.now, name="The customer, by link"))


@allow(CUSTOMERS)
def sign_in_portal(request: Request, pk: int) -> HttpResponse:
    return _page(request, get_object_or_404(Signing.visible_to(request.user), pk=pk), request.actor)
