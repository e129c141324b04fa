"""Reads and inserts many rows without the ORM's work for each value, which would outweigh the database's own."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.models import Aggregate, BinaryField, Field, Model, QuerySet, TextField

M = TypeVar("M", bound=Model)
_ROWS_AT_ONCE = 5_000
_PARAMETERS_A_STATEMENT = 999  # SQLite's oldest limit


def fetch(rows: QuerySet[Any], *fields: Any) -> list[tuple[Any, ...]]:
    """As `values_list`, but as the driver gives them: on SQLite a decimal comes as a float, and a time with no zone."""
    try:
        sql, parameters = rows.values_list(*fields).query.sql_with_params()
    except EmptyResultSet:
        return []
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()


class _Listed(Aggregate):
    template = "%(function)s(%(expressions)s, ' ')"
    function = "GROUP_CONCAT"
    output_field = TextField()

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, function="STRING_AGG")


def fetch_alike(rows: QuerySet[Any], word: str, *fields: str) -> list[tuple[list[str], tuple[Any, ...]]]:
    """The fields' distinct values, each after the words of the rows that have them. A word is text with no space."""
    grouped = rows.values(*fields).annotate(words=_Listed(word))
    return [(row[0].split(" "), row[1:]) for row in fetch(grouped, "words", *fields)]


def insert(model: type[Model], fields: Sequence[str], rows: Sequence[Sequence[Any]], **shared: Any) -> None:
    """Call it in a transaction. `shared` fields have one value for all rows. A field that is not named is null."""
    by_name = {name: field for field in model._meta.concrete_fields for name in (field.name, field.attname)}
    quoted = connection.ops.quote_name
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        given = dict(zip(fields, zip(*some, strict=True), strict=True))
        given |= {name: (value,) * len(some) for name, value in shared.items()}
        columns = {
            quoted(str(by_name[name].column)): _prepared(by_name[name], values)
            for name, values in given.items()
            if values[0] is not None or values.count(None) < len(values)
        }
        target = f"{quoted(model._meta.db_table)} ({', '.join(columns)})"
        (_copy if connection.vendor == "postgresql" else _insert)(target, list(columns.values()))


def create(model: type[M], instances: Iterable[M]) -> None:
    """As `bulk_create`, but an instance does not learn a key that the database chooses."""
    fields = [field.attname for field in model._meta.concrete_fields]
    insert(model, fields, list(map(attrgetter(*fields), instances)))


def _prepared(field: Field[Any, Any], values: Sequence[Any]) -> Sequence[Any]:
    if isinstance(field, BinaryField):
        # Python's sqlite3 looks for an adapter for each bytes object, and for no bytearray.
        return list(map(bytearray, values)) if all(values) else values
    database = connections[DEFAULT_DB_ALIAS]
    prepared = {value: field.get_db_prep_save(value, database) for value in set(values)}
    return list(map(prepared.__getitem__, values))


def _copy(target: str, columns: Sequence[Sequence[Any]]) -> None:
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as to:
        for row in zip(*columns, strict=True):
            to.write_row(row)


def _insert(target: str, columns: Sequence[Sequence[Any]]) -> None:
    width = len(columns)
    cells: list[Any] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place::width] = column
    row, step = f"({','.join(['%s'] * width)})", _PARAMETERS_A_STATEMENT // width * width
    with connection.cursor() as cursor:
        for start in range(0, len(cells), step):
            some = cells[start : start + step]
            cursor.execute(f"INSERT INTO {target} VALUES {','.join([row] * (len(some) // width))}", some)
