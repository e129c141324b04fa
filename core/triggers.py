"""Migration operations for the rules that the database itself enforces, on SQLite and on PostgreSQL.

SQLite drops a table's triggers when a migration rebuilds it, so such a migration must create them again.
tests/core/test_triggers.py notices if one does not.
"""

from typing import Any

from django.db import migrations


def refuse(name: str, table: str, actions: list[str], when: str, message: str, first: str = "") -> migrations.RunPython:
    """Refuses each of the actions on a row where the SQL `when` holds. PostgreSQL runs the statement `first` before."""
    triggers = {f"{name}_{action.lower()}": action for action in actions}

    def create(apps: Any, editor: Any) -> None:
        if editor.connection.vendor == "sqlite":
            for trigger, action in triggers.items():
                body = f"WHEN {when} BEGIN SELECT RAISE(ABORT, '{message}'); END"
                editor.execute(f"CREATE TRIGGER {trigger} BEFORE {action} ON {table} {body}")
            return
        editor.execute(
            f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {first} IF {when} THEN RAISE"
            f" integrity_constraint_violation USING MESSAGE = '{message}'; END IF; RETURN COALESCE(NEW, OLD); END $$"
        )
        for trigger, action in triggers.items():
            editor.execute(
                f"CREATE TRIGGER {trigger} BEFORE {action} ON {table} FOR EACH ROW EXECUTE FUNCTION {name}()"
            )

    def drop(apps: Any, editor: Any) -> None:
        if editor.connection.vendor == "postgresql":
            editor.execute(f"DROP FUNCTION {name} CASCADE")
        else:
            for trigger in triggers:
                editor.execute(f"DROP TRIGGER {trigger}")

    return migrations.RunPython(create, drop)
