from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from core import jobs, uploads
from core.models import Job
from core.web.access import STAFF, Request, allow
from core.web.downloads import attachment
from core.web.forms import posted
from core.web.uploads import UploadForm
from portal.program import loading


@allow(STAFF)
def upload(request: Request) -> HttpResponseBase:
    if "template" in request.GET:
        return attachment("program-template.zip", loading.template(), "application/zip")
    form = UploadForm(*posted(request))
    form.fields["file"].help_text = "A zip of the folder. You will see a preview first."
    if form.is_valid():
        stored = uploads.store(form.cleaned_data["file"], request.user)
        job = jobs.enqueue(loading.load_job, f"Preview of {stored}", request.actor, upload=stored.pk, dry_run=True)
        return redirect("program-preview", job.pk)
    lead = (
        "A program folder is history: aggregators, SAs, nominations, events, prices and readings. It loads whole or not"
        " at all."
    )
    return render(
        request,
        "core/upload.html",
        {"title": "Load a program", "lead": lead, "form": form, "template_note": "Download a template"},
    )


@allow(STAFF)
def preview(request: Request, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.visible_to(request.user), pk=pk)
    if job.handler != jobs.handler_name(loading.load_job) or not job.arguments["dry_run"]:
        raise Http404
    if request.method == "POST":
        return redirect(
            jobs.enqueue(
                loading.load_job, "Load the program", request.actor, upload=job.arguments["upload"], dry_run=False
            )
        )
    return render(request, "portal/program_preview.html", {"title": job.title, "job": job})
