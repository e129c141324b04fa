"""How the portal says no."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One cause of a refusal. `column` names a file's column or a form's field."""

    message: str
    file: str = ""
    line: int = 0
    column: str = ""

    def __str__(self) -> str:
        if not self.file:
            return self.message
        place = [self.file, self.line and f"line {self.line}", self.column and f"column {self.column}"]
        return f"{', '.join(part for part in place if part)}: {self.message}"


class Refusal(Exception):
    """What was asked cannot be done, for reasons that the user can read. Nothing has changed."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = [Problem(problem) if isinstance(problem, str) else problem for problem in problems]
        super().__init__("\n".join(map(str, self.problems)))


def refuse_if(problems: Iterable[Problem | str]) -> None:
    if found := list(dict.fromkeys(problems)):
        raise Refusal(*found)
