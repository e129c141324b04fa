from collections.abc import Iterator
from typing import Any

from django import template

register = template.Library()


@register.filter
def cells_by_row(table: Any) -> Iterator[list[tuple[str, Any]]]:
    """Each cell with its attributes, which are worked out once for its column."""
    columns = [(column.attrs["td"].as_html(), column.name) for column in table.columns]
    return ([(attributes, row.get_cell(name)) for attributes, name in columns] for row in table.paginated_rows)
