import django.db.models.deletion
from django.db import migrations, models

from enrollment.fields import SaNumbersField


class Migration(migrations.Migration):
    dependencies = [
        ("nominations", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="draftgroup",
            name="kw_given_for",
            field=SaNumbersField(default=dict),
        ),
        migrations.AddField(
            model_name="event",
            name="replaces",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="replacements",
                to="nominations.event",
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="closed_on",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="member",
            name="vouched",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="submission",
            name="basis",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="nominations.submission"
            ),
        ),
        migrations.AddField(
            model_name="submission",
            name="lacked_baselines",
            field=SaNumbersField(default=list),
        ),
        migrations.AddField(
            model_name="submission",
            name="lacks_checked_at",
            field=models.BigIntegerField(db_index=True, null=True),
        ),
        migrations.AddField(
            model_name="submission",
            name="terminated_on",
            field=models.DateField(null=True),
        ),
    ]
