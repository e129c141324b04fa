from django.db import migrations

from core.triggers import refuse


class Migration(migrations.Migration):
    dependencies = [("programs", "0001_initial")]
    operations = [
        refuse("credit_is_frozen", "programs_credit", ["UPDATE", "DELETE"], "TRUE", "An issued credit never changes.")
    ]
