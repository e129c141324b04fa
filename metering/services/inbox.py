"""The watched folder, `CBP_INBOX`. A file in a subfolder is read with the saved mapping of that name.

Files that have stopped changing are moved into a batch under `loading`, so that nothing takes them twice. A job loads
the batch, and moves each file on to `loaded` or `refused`. Whatever a killed worker leaves, the next one finishes.
"""

import logging
import os
import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from django.conf import settings
from django.core.cache import cache
from django.db import InterfaceError, OperationalError, transaction
from django.urls import reverse

from core import clock, corrections, jobs, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.models import Counter, Job
from core.tables.sources import Source
from core.templatetags.figures import counted
from metering.readers.records import Choices
from metering.register import Register
from metering.services import importing, mappings
from metering.services.preparing import prepare
from tariff.months import PACIFIC, pacific, spoken

logger = logging.getLogger(__name__)

LOADING, LOADED, REFUSED = "loading", "loaded", "refused"
MOST_LINES_TOLD = 30
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")
_SEEN = "inbox-seen"
# Counters that hold the last day on which each happened.
_ARRIVED, _TOLD_OF_NONE, _TOLD_OF_FAULT = "inbox: a file came", "inbox: told of none", "inbox: told of a fault"


class _State(NamedTuple):
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "_State":
        found = path.lstat()
        return cls(found.st_size, found.st_mtime_ns)


class _Seen(NamedTuple):
    state: _State
    since: datetime


def _files(folder: Path, passing_over: Sequence[str] = ()) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        name = entry.name.lower()
        if name.startswith((".", "~$")) or name.endswith(_UNFINISHED) or name in ("thumbs.db", *passing_over):
            continue
        yield from _files(entry) if entry.is_dir() and not entry.is_symlink() else [entry]


def _printable(path: Path) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in path.as_posix())


def _move(path: Path, to: Path) -> None:
    to.parent.mkdir(parents=True, exist_ok=True)
    path.rename(to)


def _is_first_today(counter: str, by: Actor) -> bool:
    day = by.today.toordinal()
    Counter.objects.get_or_create(name=counter)
    return bool(Counter.objects.filter(name=counter, value__lt=day).update(value=day))


def _tell(subject: str, said: str, by: Actor) -> None:
    mail.notify(mail.STAFF, subject, said, reverse("reading-imports"), by)


def look(by: Actor) -> None:
    if (inbox := settings.INBOX) is None:
        return
    try:
        quiet = _quiet_files(inbox, by)
        if (quiet or _batches(inbox)) and (faults := _take(inbox, quiet, by)):
            raise faults[0]
    except OSError as error:
        with transaction.atomic():
            if _is_first_today(_TOLD_OF_FAULT, by):
                said = f"The portal must be able to read and move the files in {inbox}: {error}. It keeps trying."
                _tell("The inbox of meter files cannot be used", said, by)
    due = pacific(by.today, settings.INBOX_DUE_HOUR)
    if due <= by.now and max(map(Counter.current, (_ARRIVED, _TOLD_OF_NONE))) < by.today.toordinal():
        with transaction.atomic():
            if _is_first_today(_TOLD_OF_NONE, by):
                said = f"Nothing had come to {inbox} by {due:%H:%M} on {spoken(by.today)}. A late file still loads."
                _tell("No meter file has come today", said, by)


def _quiet_files(inbox: Path, by: Actor) -> dict[Path, _State]:
    """Those that have stayed the same while we watched. Their own times come from another host's clock."""
    before: dict[Path, _Seen] = cache.get(_SEEN, {})
    now, seen = clock.wall_time(), {}
    for path in _files(inbox, (LOADING, LOADED, REFUSED, "lost+found")):
        try:
            state = _State.of(path)
        except FileNotFoundError:  # its writer has just renamed it, or another worker has taken it
            continue
        seen[path] = known if (known := before.get(path)) and known.state == state else _Seen(state, now)
    if seen.keys() - before.keys():
        _is_first_today(_ARRIVED, by)
    if seen != before:
        cache.set(_SEEN, seen, None)
    quiet_for = timedelta(seconds=settings.INBOX_QUIET_SECONDS)
    return {path: each.state for path, each in seen.items() if now - each.since >= quiet_for}


def _batches(inbox: Path) -> list[Path]:
    return sorted(path for path in (inbox / LOADING).glob("[0-9]*") if path.is_dir())


@in_turn("inbox")
def _take(inbox: Path, quiet: dict[Path, _State], by: Actor) -> list[OSError]:
    """One batch at a time, so that a later file lies over an earlier one. Returns why some could not be moved."""
    own = Job.unscoped.filter(handler=jobs.handler_name(load_job))
    if own.filter(state__in=Job.UNFINISHED).exists():
        return []
    faults = []
    if not _batches(inbox):
        batch = inbox / LOADING / f"{by.now.astimezone(PACIFIC):%Y-%m-%d-%H%M%S}-{secrets.token_hex(3)}"
        for path, state in quiet.items():
            try:
                if os.path.lexists(path) and _State.of(path) == state:
                    _move(path, batch / path.relative_to(inbox))
                    _is_first_today(_ARRIVED, by)
            except OSError as error:
                faults.append(error)
        if batch.is_dir() and not any(_files(batch)):
            _remove_empty(batch)
    for batch in _batches(inbox)[:1]:
        if failed := own.filter(arguments__batch=batch.name, state=Job.State.FAILED).first():
            _give_up(batch, Problem(failed.problems[0]["message"]), by)
        else:
            jobs.enqueue(load_job, "Load the inbox", Actor(by.now), batch=batch.name)
    return faults


def _give_up(batch: Path, why: Problem, by: Actor) -> None:
    for paths in _waiting(batch).values():
        _set_aside(batch, paths, [why])
    _finish(batch, by)


def _key(batch: Path, mapping: str) -> str:
    return corrections.digest("inbox", batch.name, _printable(Path(mapping)))


def _waiting(batch: Path) -> dict[str, list[Path]]:
    """By the name of their mapping, the files that are not yet loaded, oldest first."""
    found = defaultdict(list)
    for path in sorted(_files(batch), key=lambda path: _State.of(path).modified):
        folders = path.relative_to(batch).parts[:-1]
        found[folders[0] if folders else ""].append(path)
    return {name: paths for name, paths in found.items() if not importing.published_with(_key(batch, name)).exists()}


def load_job(by: Actor, progress: jobs.Progress, batch: str) -> dict[str, Any]:
    if settings.INBOX is None or not (settings.INBOX / LOADING).is_dir():
        raise Refusal("The worker that took the job does not have the inbox. Give every worker the same CBP_INBOX.")
    folder, by = settings.INBOX / LOADING / batch, Actor(by.now, name="The inbox")
    if folder.is_dir():
        for mapping, paths in _waiting(folder).items():
            _load(folder, mapping, paths, by, progress)
        _finish(folder, by)
    return {}


def _source(batch: Path, path: Path) -> Source:
    name = _printable(path.relative_to(batch))
    if path.is_symlink() or not path.is_file():
        raise Refusal(Problem("This is a link, or something else that is not a file.", name))
    return replace(Source.of_path(path), name=name)


def _load(batch: Path, mapping: str, paths: list[Path], by: Actor, progress: jobs.Progress) -> None:
    """Together, which is far quicker. If that is refused, each is tried alone, and the sound ones go together."""
    try:
        choices = mappings.applied(_printable(Path(mapping)), Choices()) if mapping else Choices()
    except Refusal as refusal:
        _set_aside(batch, paths, refusal.problems)
        return
    states = {path: _State.of(path) for path in paths}

    def attempt(some: Sequence[Path], register: Register | None = None) -> list[Problem]:
        """Given a register, it only checks."""
        try:
            with importing.staging(by, _key(batch, mapping)) as stage:
                sources, keep = [_source(batch, path) for path in some], None if register else stage.keep
                prepare(sources, choices, by, register=register, progress=progress, keep=keep)
                refuse_if(
                    Problem("It was still being written while it was read.", source.name)
                    for path, source in zip(some, sources, strict=True)
                    if _State.of(path) != states[path]
                )
                if keep:
                    importing.publish(stage)
        except Refusal as refusal:
            return refusal.problems
        except (OperationalError, InterfaceError):
            raise  # the job runs again
        except Exception:
            logger.exception("A file of the inbox could not be read.")
            return [Problem("The portal met a fault of its own. The server's log has the details.")]
        return []

    if (problems := attempt(paths)) and paths[1:]:
        register, sound = Register(), []
        for path in paths:
            if own := attempt([path], register):
                _set_aside(batch, [path], own)
            else:
                sound.append(path)
        paths, problems = sound, attempt(sound)
    if problems:
        _set_aside(batch, paths, problems)


def _reasons(batch: Path) -> Path:
    return batch.parents[1] / REFUSED / f"{batch.name}.txt"


def _set_aside(batch: Path, paths: Sequence[Path], problems: Sequence[Problem]) -> None:
    (reasons := _reasons(batch)).parent.mkdir(exist_ok=True)
    with reasons.open("a", encoding="utf-8", errors="replace") as why:
        for path in paths:
            name = _printable(path.relative_to(batch))
            why.writelines(f"{replace(problem, file=problem.file or name)}\n" for problem in problems)
            why.flush()
            _move(path, reasons.with_suffix("") / path.relative_to(batch))


def _remove_empty(batch: Path) -> None:
    for folder, _, _ in os.walk(batch, topdown=False):
        if not any(Path(folder).iterdir()):
            Path(folder).rmdir()


def _finish(batch: Path, by: Actor) -> None:
    """Staff are told first: after a crash they may hear twice, which is better than never."""
    if (reasons := _reasons(batch)).exists():
        lines, aside = list(dict.fromkeys(reasons.read_text("utf-8").splitlines())), reasons.with_suffix("")
        aside.mkdir(exist_ok=True)
        said = [
            f"Nothing of them was loaded. They are in {aside}, and {reasons.name} beside it has every reason.",
            "Mend each and put it in the inbox again, or upload it to say how it is to be read.",
            *lines[:MOST_LINES_TOLD],
        ]
        with transaction.atomic():
            _tell(f"The inbox refused {counted(len(list(_files(aside))), 'meter file')}", "\n".join(said), by)
    _remove_empty(batch)
    if batch.exists():
        _move(batch, batch.parents[1] / LOADED / batch.name)
