"""A notice as its customer sees it, by the e-mailed link or signed in."""

from datetime import timedelta

from allauth.account.utils import perform_login
from django.contrib.auth import logout
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from core import accounts
from core.actor import Actor
from core.rulebook import rulebook
from core.templatetags.figures import counted
from core.views.users import JoinForm
from core.web.access import CUSTOMERS, Request, allow, public
from core.web.downloads import attachment
from core.web.forms import done, posted
from core.web.refusals import shown_on
from enrollment import form_79_1075
from enrollment.forms import ReasonForm, SignatureForm
from enrollment.models import Action, NoticeLine, Signing
from enrollment.services import signing

_SIGNED = "signed"
REMEMBERED = timedelta(hours=1)


def _lines(part: Signing) -> list[NoticeLine]:
    return list(part.lines.select_related("signing", "membership").order_by("pk"))


def _pdf(part: Signing) -> HttpResponse:
    return attachment(f"notice-{part.notice_id}.pdf", form_79_1075.pdf(part.notice, _lines(part)), "application/pdf")


def _after_signing(part: Signing) -> str:
    waits = part.lines.filter(status=NoticeLine.Status.IN_REVIEW).exists()
    return "Signed. The utility now reviews it." if waits else "Signed. Nothing of it waits for the utility."


def _signed_page(request: Request, part: Signing, form: JoinForm) -> HttpResponse:
    invitation = signing.invitation_of_signer(part, request.actor)
    context = {"title": "Thank you", "said": _after_signing(part), "part": part}
    return render(request, "enrollment/signed.html", context | {"invitation": invitation, "form": form})


def _page(request: Request, part: Signing, by: Actor) -> HttpResponse:
    if "pdf" in request.GET:
        return _pdf(part)
    lines = _lines(part)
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
            said = f"You declined. {part.notice.aggregator} is told." if declining else _after_signing(part)
            if by.user:
                return done(request, said, "signing", part.pk)
            if declining:
                return render(request, "enrollment/signed.html", {"title": "Thank you", "said": said})
            request.session[_SIGNED] = part.pk, (request.now + REMEMBERED).timestamp()
            return _signed_page(request, part, JoinForm(initial={"name": part.signer_name}))
    actions = {line.action for line in lines}
    aggregator, unsigned = part.notice.aggregator, bool(signing.unsigned_lines(part))
    sites = counted(len(lines), "site")
    asks = (
        f"to change {sites} in"
        if len(actions) > 1
        else f"to enroll {sites} in"
        if Action.ADD in actions
        else f"to take {sites} out of"
    )
    context = {
        "title": f"{aggregator} {'asks' if unsigned else 'asked'} {asks} the Capacity Bidding Program",
        "plainly": form_79_1075.in_plain_words(aggregator.name, actions, rulebook().for_day(request.today)),
        "part": part,
        "lines": lines,
        "terms": form_79_1075.terms(actions, part.notice.edition, part.notice.attests_generators),
        "unsigned": unsigned,
        "last_day": Action.DELETE in actions and signing.deletion_last_day(request.today),
        "sooner": signing.leaving_sooner(part, request.today),
        "form": form,
        "decline_form": decline_form,
    }
    return render(request, "enrollment/sign.html", context)


@public
def sign_by_link(request: Request, token: str) -> HttpResponse:
    part = signing.signing_for(token, request.actor)
    return _page(request, part, Actor(request.now, name="The customer, by link"))


@public
def after_signing(request: Request) -> HttpResponse:
    """For the browser that has just signed by a link, which is spent."""
    pk, until = request.session.get(_SIGNED, (0, 0))
    part = signing.just_signed(pk if request.now.timestamp() < until else 0)
    if "pdf" in request.GET:
        return _pdf(part)
    form = JoinForm(*posted(request), initial={"name": part.signer_name})
    if form.is_valid() and (invitation := signing.invitation_of_signer(part, request.actor)):
        with shown_on(form):
            user = accounts.accept(invitation, **form.cleaned_data, by=request.actor)
            logout(request)
            return perform_login(request, user)
    return _signed_page(request, part, form)


@allow(CUSTOMERS)
def sign_in_portal(request: Request, pk: int) -> HttpResponse:
    return _page(request, get_object_or_404(Signing.visible_to(request.user), pk=pk), request.actor)
