"""The real settings with the demo's clock, for real processes that must be in the season on any date."""

import os

from portal.settings import *  # noqa: F403
from portal.settings import INSTALLED_APPS

DEMO = "empty"
INSTALLED_APPS = [*INSTALLED_APPS, "tests.support.gate.Gate"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
EMAIL_TIMEOUT = int(os.environ.get("CBP_TEST_MAIL_TIMEOUT", "20"))
