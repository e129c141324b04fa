"""Edits to a month's draft."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from types import EllipsisType
from typing import Any

from django.db.models import F, QuerySet

from core import audit
from core.actor import Actor
from core.errors import Refusal, refuse_if
from core.locks import in_turn
from core.templatetags.figures import counted
from nominations.models import Draft, DraftGroup, DraftRow, Submission
from nominations.workspace import Settings, Workspace, stored_key
from tariff import nominating
from tariff.months import spoken
from tariff.offers import price_problem, takes_offer
from tariff.terms import Nomination

_STAMP = ("revision", "edited_by", "edited_on_page")
GroupEdits = Mapping[str, tuple[str, Decimal | None]]  # name and kW, by key


@dataclass(frozen=True)
class Page:
    """Where an edit comes from: a page's own id, and the draft's revision when that page was drawn."""

    id: str
    seen: int


def check_open(workspace: Workspace) -> None:
    month = workspace.month
    if month.number not in workspace.rules.calendar.months:
        raise Refusal(f"{month.label} is outside the season.")
    if workspace.fixed:
        raise Refusal(f"Nominations for {month.label} are fixed: the deadline was the end of {spoken(workspace.due)}.")


def _unseen(edited: QuerySet[Any], page: Page) -> QuerySet[Any]:
    return edited.filter(revision__gt=page.seen).exclude(edited_on_page=page.id)


def save(
    workspace: Workspace,
    rows: Mapping[str, Settings],
    groups: GroupEdits,
    page: Page,
    by: Actor,
    summary: str,
    offers: Mapping[str, Decimal | None] | None = None,
) -> None:
    """Refuses if any of these rows or groups was changed elsewhere since the page was drawn.

    `offers` are for some of `groups`, and the rest keep theirs.
    """
    check_open(workspace)
    chosen = {(settings.option, settings.product) for settings in rows.values() if settings.nominate}
    refuse_if(breach.message for each in sorted(chosen) for breach in nominating.offer_breaches(workspace.rules, *each))
    if not rows and not groups:
        return
    with in_turn(f"draft {workspace.aggregator.pk}"):
        draft, _ = Draft.unscoped.get_or_create(aggregator=workspace.aggregator, month=workspace.month)
        clashes = [
            (f"SA {sa}", who)
            for sa, who in _unseen(draft.rows.all(), page).values_list("sa", "edited_by")
            if sa in rows
        ]
        clashes += [
            ("this group", group.edited_by) for group in _unseen(draft.groups.all(), page) if group.key in groups
        ]
        if clashes:
            what = clashes[0][0] + (f" and {len(clashes) - 1:,} more" if clashes[1:] else "")
            raise Refusal(
                f"{clashes[0][1]} changed {what} after you opened this page. Nothing was saved. Reload to see it."
            )
        draft.revision += 1
        draft.save(update_fields=["revision"])
        stamp = {"draft": draft, "revision": draft.revision, "edited_by": str(by), "edited_on_page": page.id}
        DraftRow.unscoped.bulk_create(
            [DraftRow(sa_id=sa_id, **settings._asdict(), **stamp) for sa_id, settings in rows.items()],
            update_conflicts=True,
            unique_fields=["draft", "sa"],
            update_fields=[*Settings._fields, *_STAMP],
        )
        DraftGroup.unscoped.bulk_create(
            [DraftGroup(key=key, name=name, kw=kw, **stamp) for key, (name, kw) in groups.items()],
            update_conflicts=True,
            unique_fields=["draft", "key"],
            update_fields=["name", "kw", "kw_given_for", *_STAMP],
        )
        for key, offer in (offers or {}).items():
            draft.groups.filter(key=key).update(offer=offer)
        if any(kw is not None for _, kw in groups.values()):
            keep_members(workspace.redrawn())
        audit.record(by, "Draft edited", f"{workspace.month.label}: {summary}", aggregator=workspace.aggregator)


def keep_members(workspace: Workspace) -> None:
    """Notes the SAs for which each group's own kW stands, so that one that later drops out takes its share."""
    for group in workspace.groups:
        if group.given_kw is not None:
            stored = DraftGroup.unscoped.get(draft=workspace.draft, key=group.key)
            stored.kw_given_for |= {row.sa_id: str(row.settings.expected_kw) for row in group.rows}
            stored.save(update_fields=["kw_given_for"])


def edit_rows(workspace: Workspace, edits: Mapping[str, Mapping[str, Any]], page: Page, by: Actor) -> int:
    """Each SA's edit names some of the fields of Settings. Returns how many SAs changed."""
    refuse_if(f"SA {sa_id} is not in this month's portfolio." for sa_id in edits if sa_id not in workspace.rows)
    edited = {sa_id: workspace.rows[sa_id].settings._replace(**edit) for sa_id, edit in edits.items()}
    refuse_if(
        f"SA {sa_id} is in {row.candidate.facts.other_program}, which does not pair with {settings.option}. Nothing was"
        " saved."
        for sa_id, settings in edited.items()
        if settings.nominate and not (row := workspace.rows[sa_id]).obstacles and settings.option not in row.options
    )
    changed = {sa_id: settings for sa_id, settings in edited.items() if settings != workspace.rows[sa_id].settings}
    listed = ", ".join(list(changed)[:10]) + (f" and {len(changed) - 10:,} more" if len(changed) > 10 else "")
    save(workspace, changed, {}, page, by, f"SA {listed}.")
    return len(changed)


def edit_group(
    workspace: Workspace,
    key: str,
    name: str,
    kw: Decimal | None,
    page: Page,
    by: Actor,
    offer: Decimal | EllipsisType | None = ...,
) -> None:
    """An empty name or kW goes back to the default."""
    if isinstance(offer, Decimal) and (problem := price_problem(workspace.rules, offer)):
        raise Refusal(f"{problem} Nothing was saved.")
    if not any(group.key == key for group in workspace.groups):
        raise Refusal("This group no longer has any SA. Reload the page.")
    if any(group.name == name and group.key != key for group in workspace.groups):
        raise Refusal(f"Another group is named “{name}”.")
    offered = f", offered at ${offer}" if isinstance(offer, Decimal) else ""
    said = f"group “{name}” at {kw or 'the sum of expected'} kW{offered}."
    save(workspace, {}, {key: (name, kw)}, page, by, said, {} if offer is ... else {key: offer})


def take_advice(workspace: Workspace, kws: Mapping[str, Decimal], page: Page, by: Actor) -> int:
    """`kws` are by group key. Returns how many groups changed."""
    changing = [group for group in workspace.groups if kws.get(group.key, group.kw) != group.kw]
    with in_turn(f"draft {workspace.aggregator.pk}"):
        edits = {group.key: (group.given_name, kws[group.key]) for group in changing}
        save(workspace, {}, edits, page, by, f"the advice on kW, for {counted(len(edits), 'group')}.")
        if taken := {g.key: [g.given_kw if g.given_kw is None else str(g.given_kw), str(kws[g.key])] for g in changing}:
            Draft.unscoped.filter(aggregator=workspace.aggregator, month=workspace.month).update(advice_taken=taken)
    return len(changing)


def advice_to_undo(workspace: Workspace) -> GroupEdits:
    """A group whose kW has been changed since keeps that."""
    taken = workspace.draft.advice_taken if workspace.draft else {}
    return {
        group.key: (group.given_name, None if taken[group.key][0] is None else Decimal(taken[group.key][0]))
        for group in workspace.groups
        if group.key in taken and group.given_kw == Decimal(taken[group.key][1])
    }


def undo_advice(workspace: Workspace, page: Page, by: Actor) -> int:
    if not (edits := advice_to_undo(workspace)):
        raise Refusal("No group still has the kW that the advice gave it.")
    with in_turn(f"draft {workspace.aggregator.pk}"):
        save(workspace, {}, edits, page, by, f"the advice on kW undone, for {counted(len(edits), 'group')}.")
        Draft.unscoped.filter(aggregator=workspace.aggregator, month=workspace.month).update(advice_taken={})
    return len(edits)


def copy_from(workspace: Workspace, submission: Submission, page: Page, by: Actor) -> None:
    lay_out(workspace, submission.as_terms(), page, by, f"copied from {submission}.")


def lay_out(workspace: Workspace, nominations: Sequence[Nomination], page: Page, by: Actor, summary: str) -> None:
    """Makes the draft these nominations. A group that loses SAs loses their share of its kW."""
    rules = workspace.rules
    rows = {s: row.settings._replace(nominate=False) for s, row in workspace.rows.items() if row.settings.nominate}
    groups: dict[str, tuple[str, Decimal | None]] = {group.key: ("", None) for group in workspace.groups}
    taken: set[str] = set()
    offers: dict[str, Decimal | None] = {group.key: None for group in workspace.groups if group.takes_offer}
    for nomination in nominations:
        if any(nominating.offer_breaches(rules, nomination.option, nomination.product)):
            continue
        members = [(workspace.rows[m.sa_id], m) for m in nomination.members if m.sa_id in workspace.rows]
        for split in ("", nomination.name):
            settings = {
                row.sa_id: Settings(
                    True,
                    nomination.option,
                    nomination.product,
                    m.expected_kw,
                    m.day_of_adjustment and bool(rules.adjustment),
                    split,
                )
                for row, m in members
            }
            same_zone = [row for row, _ in members if not row.obstacles and nomination.zone in ("", row.candidate.zone)]
            keys = {row.sa_id: stored_key(workspace.group_key(row, settings[row.sa_id])) for row in same_zone}
            if (key := next(iter(keys.values()), "")) not in taken:
                break
        rows |= {sa_id: s if sa_id in keys else s._replace(split="") for sa_id, s in settings.items()}
        if key and (
            rest := nominating.without(nomination, {m.sa_id for m in nomination.members if keys.get(m.sa_id) != key})
        ):
            taken.add(key)
            if takes_offer(rules, rest.option):
                offers[key] = rest.offer
            groups[key] = rest.name, None if rest.kw == sum(m.expected_kw for m in rest.members) else rest.kw
    save(workspace, rows, groups, page, by, summary, offers)


def discard_changes(workspace: Workspace, page: Page, by: Actor) -> None:
    if workspace.standing is None:
        raise Refusal("Nothing has been submitted for this month to go back to.")
    with in_turn(f"draft {workspace.aggregator.pk}"):
        copy_from(workspace, workspace.standing, page, by)
        draft = Draft.unscoped.filter(aggregator=workspace.aggregator, month=workspace.month)
        draft.update(submitted_revision=F("revision"))
