"""A month's draft as a table: out for editing, and back in."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from core.errors import refuse_if
from core.tables.rows import Row, Sheet, disagreement, read_rows
from core.tables.sources import Source
from core.templatetags.figures import number
from nominations import columns
from nominations.offers import Offer
from nominations.workspace import Settings, Workspace, stored_key
from tariff import nominating
from tariff.offers import price_problem, takes_offer

HEADER = (
    "sa_id",
    "site",
    "customer",
    "zone",
    "nominate",
    "option",
    "product",
    "expected_kw",
    "day_of_adjustment",
    "nomination",
    "nominated_kw",
    "remark",
)
_WORDS = {
    "nominate": "Nominate",
    "option": "Option",
    "product": "Product",
    "expected_kw": "Expected kW",
    "day_of_adjustment": "Day-of adjustment",
    "split": "Split",
}


def header(workspace: Workspace) -> tuple[str, ...]:
    return (*HEADER, columns.OFFER.name) if workspace.rules.offers else HEADER


def table_rows(workspace: Workspace) -> Iterator[tuple[Any, ...]]:
    """`nominated_kw` is empty where it is the sum of expected kW, so that it follows edits to those."""
    workspace.groups  # noqa: B018 (puts each row in its group)
    for row in workspace.rows.values():
        group = row.group
        yield (
            *(row.sa_id, row.site_name, row.customer, row.candidate.zone),
            *row.settings[:5],
            *(group.given_name if group else "", group and group.given_kw, " ".join(row.obstacles)),
            *([group and group.offer] if workspace.rules.offers else []),
        )


@dataclass
class Differences:
    """What a file would do to a draft. `described` and `left_out` pair an SA or group with words about it."""

    rows: dict[str, Settings] = field(default_factory=dict)
    groups: dict[str, tuple[str, Decimal | None]] = field(default_factory=dict)
    described: list[tuple[str, str]] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    offers: dict[str, Decimal | None] = field(default_factory=dict)


def _shown(value: Any) -> str:
    return (
        ("yes" if value else "no")
        if isinstance(value, bool)
        else number(value)
        if isinstance(value, Decimal)
        else value or "none"
    )


def _settings(workspace: Workspace, row: Row, sheet: Sheet) -> Settings:
    option, product = row["product"] or (None, None)
    if option and row["option"] not in (None, option):
        sheet.problems.append(row.problem("option", f"The product says {option}, and this says {row['option']}."))
    given = {name: row[name] for name in ("expected_kw", "day_of_adjustment")} | {
        "option": row["option"] or option,
        "product": product,
    }
    given["nominate"] = bool(row["nominate"]) if "nominate" in row.headings else True
    settings = workspace.rows[row["sa_id"]].settings._replace(**{k: v for k, v in given.items() if v is not None})
    if settings.nominate:
        offered = nominating.offer_breaches(workspace.rules, settings.option, settings.product)
        sheet.problems += [row.problem(breach.field, breach.message) for breach in offered]
    return settings


def differences(workspace: Workspace, source: Source) -> Differences:
    """SAs that the file does not list stay as they are."""
    sheet = read_rows(source, columns.DRAFT)
    result = Differences(notes=sheet.notes)
    listed: dict[str, tuple[Row, Settings]] = {}
    for row in sheet:
        sa_id = row["sa_id"]
        if sa_id not in workspace.rows:
            sheet.problems.append(
                row.problem("sa_id", f"SA {sa_id} is not in your portfolio for {workspace.month.label}.")
            )
        elif sa_id in listed and listed[sa_id][0].values != row.values:
            sheet.problems.append(
                row.problem("sa_id", f"Line {listed[sa_id][0].line} has this SA too, with other values.")
            )
        else:
            listed[sa_id] = row, _settings(workspace, row, sheet)
            if not listed[sa_id][1].nominate:
                why = "its Nominate cell is empty" if row["nominate"] is None else "its Nominate cell says no"
                result.left_out.append((sa_id, f"Line {row.line}: {why}."))
            elif obstacles := workspace.rows[sa_id].obstacles:
                result.left_out.append((sa_id, f"Line {row.line}: {obstacles[0]}"))
    wanted = _grouped(workspace, listed, sheet, result)
    refuse_if(sheet.problems)
    for sa_id, settings in wanted.items():
        if settings != (before := workspace.rows[sa_id].settings):
            result.rows[sa_id] = settings
            pairs = zip(Settings._fields, before, settings, strict=True)
            result.described.append(
                (sa_id, "; ".join(f"{_WORDS[f]}: {_shown(a)} → {_shown(b)}" for f, a, b in pairs if a != b))
            )
    return result


def _grouped(
    workspace: Workspace, listed: dict[str, tuple[Row, Settings]], sheet: Sheet, result: Differences
) -> dict[str, Settings]:
    """Each SA's settings with its split. Within one set of categories, each name in the file is a group."""
    wanted = {sa_id: settings for sa_id, (_, settings) in listed.items()}
    named: dict[tuple[tuple[str, ...], str], list[Row]] = defaultdict(list)
    for sa_id, (row, settings) in listed.items():
        if settings.nominate and not workspace.rows[sa_id].obstacles:
            by_name = "nomination" in row.headings
            categories = workspace.group_key(
                workspace.rows[sa_id], settings._replace(split="") if by_name else settings
            )
            named[categories, row["nomination"]].append(row)
    current = {group.key: group for group in workspace.groups}
    taken: set[str] = set()
    uses: dict[str, int] = defaultdict(int)
    for (_, name), rows in sorted(named.items(), key=lambda item: (item[0][1] != "", item[1][0].line)):
        first = workspace.rows[rows[0]["sa_id"]]
        by_name = "nomination" in rows[0].headings
        for split in dict.fromkeys([wanted[first.sa_id].split, "", name, f"line {rows[0].line}"]):
            if (key := stored_key(workspace.group_key(first, wanted[first.sa_id]._replace(split=split)))) not in taken:
                break
        taken.add(key)
        wanted |= {row["sa_id"]: wanted[row["sa_id"]]._replace(split=split) for row in rows}
        before = (current[key].given_name, current[key].given_kw) if key in current else ("", None)
        uses[name] += 1
        if name and uses[name] > 1:
            said = (
                f"“{name}” is also the name of SAs with another option, product or zone. A nomination's SAs share"
                " those."
            )
            sheet.problems.append(rows[0].problem("nomination", said))
        after = name if by_name else before[0], _group_kw(rows, before[1], sheet)
        if after != before:
            result.groups[key] = after
            kw = "the sum of expected kW" if after[1] is None else f"{number(after[1])} kW"
            result.described.append((after[0] or f"The group of SA {first.sa_id}", f"Nominates {kw}."))
        elif key not in current:
            result.groups[key] = after  # clears what an earlier group with this key left behind
        if takes_offer(workspace.rules, wanted[first.sa_id].option):
            was = current[key].offer if key in current else None
            if (offer := _group_offer(workspace, rows, was, sheet)) != was or key not in current:
                result.groups[key], result.offers[key] = after, offer
            if offer != was:
                result.described.append((after[0] or f"The group of SA {first.sa_id}", f"Offer: {Offer(offer)}."))
    return wanted


def _group_offer(workspace: Workspace, rows: list[Row], before: Decimal | None, sheet: Sheet) -> Decimal | None:
    column = columns.OFFER.name
    if not (given := [row for row in rows if row[column] is not None]):
        return before
    offer = given[0][column]
    sheet.problems += [
        disagreement(row, column, offer, f"Line {given[0].line}") for row in given if row[column] != offer
    ]
    if problem := price_problem(workspace.rules, offer):
        sheet.problems.append(given[0].problem(column, problem))
    return offer


def _group_kw(rows: list[Row], before: Decimal | None, sheet: Sheet) -> Decimal | None:
    if not (column := next((c for c in ("nominated_kw", "nominated_mw") if c in rows[0].headings), "")):
        return before
    given = [row for row in rows if row[column] is not None]
    for row in given:
        if row[column] != given[0][column]:
            said = (
                f"Line {given[0].line} gives the same group {number(given[0][column])} kW. This is the whole group's"
                " figure."
            )
            sheet.problems.append(row.problem(column, said))
    return given[0][column] if given else None
