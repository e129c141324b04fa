from django.db import migrations

from core.triggers import refuse

FROZEN = "An issued statement never changes."
CHANGES, ADDITIONS = ["UPDATE", "DELETE"], ["INSERT", "UPDATE"]
LINE = "EXISTS (SELECT 1 FROM reports_statement s WHERE s.id = {}.statement_id AND s.revision IS NOT NULL)"
BASELINES = (
    "EXISTS (SELECT 1 FROM reports_statement s JOIN reports_statementline l ON l.statement_id = s.id "
    "WHERE l.id = {}.line_id AND s.revision IS NOT NULL)"
)


class Migration(migrations.Migration):
    dependencies = [("reports", "0001_initial")]
    operations = [
        refuse("statement_is_frozen", "reports_statement", CHANGES, "OLD.revision IS NOT NULL", FROZEN),
        refuse("line_is_frozen", "reports_statementline", CHANGES, LINE.format("OLD"), FROZEN),
        refuse("no_line_joins", "reports_statementline", ADDITIONS, LINE.format("NEW"), FROZEN),
        refuse("baselines_are_frozen", "reports_linebaselines", CHANGES, BASELINES.format("OLD"), FROZEN),
        refuse("no_baselines_join", "reports_linebaselines", ADDITIONS, BASELINES.format("NEW"), FROZEN),
        refuse("ledger_is_append_only", "reports_ledgerentry", CHANGES, "TRUE", "The ledger is append-only."),
    ]
