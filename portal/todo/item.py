from typing import NamedTuple


class Todo(NamedTuple):
    """With `state`, the button posts it rather than links. `step` is its place on the staff's checklist."""

    what: str
    detail: str
    button: str
    url: str
    state: str = ""
    step: str = ""
