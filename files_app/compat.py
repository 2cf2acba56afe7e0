"""Adapters that keep released signatures working. See docs/compatibility.md."""

from typing import Any

from files_app.api.files import present_job
from files_app.models import SftpJob


def present_errand(errand: SftpJob) -> dict[str, Any]:
    return present_job(errand)
