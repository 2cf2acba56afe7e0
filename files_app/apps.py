from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class FilesConfig(AppConfig):
    name = "files_app"
    # Each line worker makes one.
    transfer_handler = "files_app.sockets.handler.FileTransferHandler"

    def ready(self) -> None:
        from console import registry
        from files_app import panels
        from files_app.sftp import config, controls
        from sessions_app.venues.taifex.market.notices import file_announced

        panels.register()
        file_announced.connect(controls.on_notice)
        registry.config_sections["sftp"] = config.AccountSection()
        registry.repeat("files_app.tasks.dispatch", seconds=1)
        registry.menu.append(registry.MenuItem(_("Files"), "files", order=30))
