"""The product's own settings, on a throwaway data folder and never on a site's database."""

import atexit
import os
import shutil
import tempfile

from console.launcher.folder import DataFolder
from scripts.rig import SITE_VARIABLES

for name in [name for name in os.environ if name.startswith(SITE_VARIABLES)]:
    if name not in ("TWLINK_REFERENCE_DATA", "DJANGO_SETTINGS_MODULE"):
        del os.environ[name]
os.environ.update(TWLINK_DATA=tempfile.mkdtemp(prefix="twlink-tests-"), TWLINK_LANGUAGE="en")
atexit.register(shutil.rmtree, os.environ["TWLINK_DATA"], ignore_errors=True)
DataFolder.from_environment().prepare()

from console.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# For its `flush` command.
INSTALLED_APPS += ["tests"]  # noqa: F405
