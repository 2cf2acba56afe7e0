"""Settings that come from the environment, each in a process of its own."""

import json
import os
import re
import subprocess
import sys

from console.environment import CHECKOUT

BEHIND_TLS = """
import django
from django.core.management import call_command
from django.test import Client

django.setup()
call_command("check", deploy=True, fail_level="WARNING")
client = Client(headers={"Host": "localhost"})
assert client.get("/login")["Location"] == "https://localhost/login"
page = client.get("/login", headers={"X-Forwarded-Proto": "https"})
assert page.status_code == 200 and page.cookies["csrftoken"]["secure"] and page["Strict-Transport-Security"]
assert client.get("/healthz").status_code != 301
"""
FAILING_TASK = """
import logging, warnings
from console.celery import app

app.loader.import_default_modules()
app.log.setup()
warnings.warn("old")
app.log.get_default_logger("celery.task").warning("第一行\\n第二行")
logging.getLogger("sessions_app").info("seen")

@app.task
def fails():
    1 / 0

fails.apply()
"""


def python(script, **env):
    env = {**os.environ, "DJANGO_SETTINGS_MODULE": "console.settings", **env}
    return subprocess.run(
        [sys.executable, "-c", script], env=env, capture_output=True, text=True, timeout=120
    )


def test_one_variable_makes_the_deployment_check_clean():
    done = python(BEHIND_TLS, TWLINK_BEHIND_TLS="true")
    assert (done.returncode, done.stdout) == (0, "System check identified no issues (0 silenced).\n"), (
        done.stderr
    )


def test_celery_logs_one_json_object_a_line_exceptions_included():
    done = python(FAILING_TASK, TWLINK_LOG_FORMAT="json", TWLINK_LOG_LEVEL="INFO")
    warning, task, info, failure = map(json.loads, done.stderr.splitlines())
    assert (warning["logger"], task["message"], info["level"]) == ("py.warnings", "第一行\n第二行", "INFO")
    assert failure["exception"].endswith("ZeroDivisionError: division by zero")


def test_no_template_needs_what_the_content_security_policy_forbids():
    inline = re.compile(r"<style|<script(?![^>]* src=)|\sstyle=|\son[a-z]+=|javascript:")
    templates = list((CHECKOUT / "templates").rglob("*.html"))
    assert templates
    assert [path for path in templates if inline.search(path.read_text())] == []
