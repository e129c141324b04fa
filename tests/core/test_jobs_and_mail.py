from datetime import timedelta

import pytest
from django.core import mail as django_mail

from core import clock, jobs, mail
from core.actor import Actor
from core.errors import Refusal
from core.locks import rehearsal
from core.models import Job, Mail
from tests.support.world import words

runs = []


def handler(by, progress, fail=""):
    runs.append(fail)
    if fail:
        raise {"refusal": Refusal("No good."), "bug": KeyError("secret detail")}[fail]
    return {"changes": ["All well."], "url": "/"}


@pytest.fixture
def enqueue(empty):
    runs.clear()
    return lambda **arguments: jobs.enqueue(handler, "A job", Actor(empty.now, empty.staff.user), **arguments)


def test_a_job_triggered_twice_runs_once(empty, enqueue):
    job = enqueue()
    assert "Waiting for a worker" in words(empty.staff.open("job", job.pk))
    jobs.run(job.pk)
    jobs.run(job.pk)
    assert runs == [""]
    assert "All well." in words(empty.staff.open("job", job.pk))


def test_a_job_is_taken_again_only_once_its_lease_has_lapsed(enqueue):
    job = enqueue()
    Job.unscoped.update(state="running", lease_until=clock.wall_time() + timedelta(minutes=1))
    jobs.run(job.pk)
    assert runs == []
    Job.unscoped.update(lease_until=clock.wall_time())
    jobs.run(job.pk)
    assert runs == [""]


def test_a_job_that_keeps_killing_its_worker_is_given_up(enqueue):
    job = enqueue()
    Job.unscoped.update(attempts=jobs.MOST_ATTEMPTS)
    jobs.run(job.pk)
    assert (runs, Job.unscoped.get().state) == ([], "failed")


@pytest.mark.parametrize(("fail", "said"), [("refusal", "No good."), ("bug", "fault of its own")])
def test_a_failed_job_says_why_without_internals(empty, enqueue, fail, said):
    jobs.run((job := enqueue(fail=fail)).pk)
    page = words(empty.staff.open("job", job.pk))
    assert said in page
    assert "secret detail" not in page


def test_with_no_server_mail_is_kept(empty):
    mail.send(["a@example.com"], "Hello", "Body", empty.by)
    mail.deliver_due()
    assert (django_mail.outbox, Mail.unscoped.get().kept) == ([], True)


def test_mail_goes_once_and_a_subject_cannot_add_a_header(empty, settings):
    settings.SENDS_MAIL = True
    mail.send(["a@example.com", "A@example.com"], "Hello\r\nBcc: spy@example.com", "Body", empty.by)
    mail.deliver_due()
    mail.deliver_due()
    (sent,) = django_mail.outbox
    assert (sent.subject, sent.recipients()) == ("Hello Bcc: spy@example.com", ["a@example.com"])


def test_mail_is_undone_with_its_cause(world):
    with rehearsal():
        world.file(world.alder, "add", "0100000005")
    assert not Mail.unscoped.exists()


def test_messages_are_counted_until_they_are_read(world):
    mail.notify(world.alder, "News", "Body", "/", world.by)
    assert "1 unread" in words(world.viewer.open("home"))
    assert "News New" in words(world.viewer.open("messages"))
    assert "unread" not in words(world.viewer.open("home"))
    assert "News" not in words(world.rival.open("messages")) + words(world.staff.open("messages"))
