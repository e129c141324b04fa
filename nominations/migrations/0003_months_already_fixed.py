from typing import Any

from django.db import migrations


def only_memberships_failed(submission: Any) -> bool:
    reasons = submission.note.splitlines()
    return submission.source == "check" and bool(reasons) and all("portfolio" in reason for reason in reasons)


def keep_what_stands(apps: Any, editor: Any) -> None:
    """The facts on which these months were judged have been overwritten since, so their members are vouched for.

    Memberships were always dated, so a drop for want of one can still be undone.
    """
    submissions = apps.get_model("nominations", "Submission")._base_manager
    for standing in submissions.filter(standing=True, checked=True):
        standing.members.update(vouched=True)
        basis = standing
        while only_memberships_failed(basis):
            basis = submissions.get(aggregator=basis.aggregator_id, month=basis.month, version=basis.version - 1)
        if basis != standing:
            submissions.filter(pk=standing.pk).update(basis=basis)
            for bundled in (False, True):
                same = standing.members.filter(bundled=bundled).values("sa")
                basis.members.filter(sa__in=same).update(bundled=bundled, vouched=True)


class Migration(migrations.Migration):
    dependencies = [("nominations", "0002_time_and_mistakes")]
    operations = [migrations.RunPython(keep_what_stands, migrations.RunPython.noop)]
