from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction


@contextmanager
def in_turn(name: str = "program") -> Iterator[None]:
    """A transaction that waits for every other of the same name. Also a decorator.

    The program's rules span rows (one portfolio an SA, a cap on all nominations), so its changes take turns, and what
    a service checks stays true until it commits. On SQLite every transaction already starts with the one write lock.
    """
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [name])
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """Runs changes to see what they would do or refuse, then undoes them."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
