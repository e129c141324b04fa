"""The real settings, in a folder of their own. Only CBP_TEST_DATABASE_URL can point the tests at a server."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith("CBP_") and not name.startswith("CBP_TEST_")]:
    del os.environ[name]
os.environ |= {
    "CBP_DATA_DIR": tempfile.mkdtemp(prefix="cbp-tests-"),
    "DATABASE_URL": os.environ.get("CBP_TEST_DATABASE_URL", ""),
    "CELERY_BROKER_URL": "",
    "EMAIL_URL": "",
}
atexit.register(shutil.rmtree, os.environ["CBP_DATA_DIR"], ignore_errors=True)

from portal.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # or each test's client would index every static file
