import base64
from collections.abc import Sequence
from typing import Any

from django import template

from core.errors import Problem
from core.tables import limits
from core.tables.writing import csv_lines

register = template.Library()
MOST_SHOWN = 100


@register.inclusion_tag("parts/problems.html")
def problem_list(problems: Sequence[Problem | dict[str, Any]]) -> dict[str, Any]:
    """The first problems in a table, and all of them as a download."""
    found = [Problem(**problem) if isinstance(problem, dict) else problem for problem in problems]
    lines = csv_lines(
        ("file", "line", "column", "problem"), [(p.file, p.line or None, p.column, p.message) for p in found]
    )
    return {
        "shown": found[:MOST_SHOWN],
        "count": len(found),
        "in_files": any(problem.file for problem in found),
        "stopped": len(found) >= limits.PROBLEMS,
        "download": base64.b64encode("".join(lines).encode("utf-8-sig")).decode(),
    }
