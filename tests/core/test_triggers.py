"""What the database itself refuses, whatever the code does."""

from datetime import date
from types import SimpleNamespace

import pytest
from django.db import IntegrityError, connection, transaction

from core import audit
from core.models import AuditEntry
from enrollment.models import Membership
from tests.support.world import STORE


def refused(sql):
    with pytest.raises(IntegrityError) as error, transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(sql)
    return str(error.value)


@pytest.mark.parametrize("sql", ["UPDATE core_auditentry SET summary = ''", "DELETE FROM core_auditentry"])
def test_the_audit_log_is_append_only(empty, sql):
    audit.record(empty.by, "Tried", "Something.")
    assert "append-only" in refused(sql)
    assert AuditEntry.unscoped.get().summary == "Something."


def test_an_issued_statement_never_changes(settled):
    statement = settled.issue()
    for sql in (
        "UPDATE reports_statement SET total = 0",
        "UPDATE reports_statement SET revision = NULL",
        "DELETE FROM reports_statement",
        "UPDATE reports_statementline SET total = 0",
        "DELETE FROM reports_statementline",
        "UPDATE reports_linebaselines SET day = '2015-07-01'",
        "DELETE FROM reports_linebaselines",
        (
            "INSERT INTO reports_linebaselines (line_id, day, arrays) SELECT line_id, day, arrays FROM"
            " reports_linebaselines"
        ),
    ):
        assert "never changes" in refused(sql)
    assert "append-only" in refused("DELETE FROM reports_ledgerentry")
    line = statement.lines.first()
    line.pk, line.number = None, 9
    with pytest.raises(IntegrityError, match="never changes"):
        line.save()


def test_memberships_cannot_overlap_even_by_a_day(world):
    Membership.unscoped.filter(sa=STORE).update(last_day=date(2015, 6, 30))
    with pytest.raises(IntegrityError, match="one portfolio"), transaction.atomic():
        Membership.unscoped.create(sa_id=STORE, aggregator=world.birch, approved_on=date(2015, 6, 30))
    Membership.unscoped.create(sa_id=STORE, aggregator=world.birch, approved_on=date(2015, 7, 1))
    assert "one portfolio" in refused("UPDATE enrollment_membership SET last_day = NULL")


def test_an_audit_entry_needs_a_transaction(empty, monkeypatch):
    monkeypatch.setattr(audit, "connection", SimpleNamespace(in_atomic_block=False))
    with pytest.raises(RuntimeError):
        audit.record(empty.by, "Tried", "Something.")
