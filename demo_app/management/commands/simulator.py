from typing import Any

import tomli_w
from django.core.management.base import BaseCommand
from django.utils.translation import gettext as _

from console.launcher.folder import DataFolder
from demo_app import data_sample, sample, stock_sample
from simulator import runner


class Command(BaseCommand):
    help = _("Runs the simulated venues alone.")
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        data = DataFolder.from_environment()
        data.prepare()
        folder = sample.simulator_folder(data)
        if not (folder / "venues.toml").exists():
            sample.write_venues(data)
            document = {
                "dns": sample.name_servers(data),
                "sftp": sample.accounts(data),
                "line": sample.lines() + stock_sample.lines(data),
                "feed": data_sample.feeds(data, set()),
                "depository": data_sample.depositories(data),
            }
            data.write_private("simulator/twlink.toml", tomli_w.dumps(document))
        self.stderr.write(
            _("Sessions and passwords are in %(path)s.") % {"path": folder / "venues.toml"}, str
        )
        runner.run(folder)
