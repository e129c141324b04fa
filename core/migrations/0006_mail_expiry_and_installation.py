import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("core", "0005_contacts_who_joined"),
    ]

    operations = [
        migrations.CreateModel(
            name="Installation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.UUIDField(default=uuid.uuid4)),
                ("last_event_without_key", models.BigIntegerField(default=0)),
                ("last_year_without_key", models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.AddField(
            model_name="mail",
            name="expires_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="mail",
            name="held_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="mail",
            name="sender",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AlterField(
            model_name="mail",
            name="stopped",
            field=models.CharField(
                blank=True,
                choices=[
                    ("refused", "Refused by the mail server"),
                    ("withdrawn", "Withdrawn"),
                    ("expired", "Expired unsent"),
                    ("dismissed", "Dismissed"),
                ],
                max_length=20,
            ),
        ),
    ]
