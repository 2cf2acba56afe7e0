from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class FilesConfig(AppConfig):
    name = "files_app"
    # Each line worker makes one.
    transfer_handler = "files_app.sockets.handler.FileTransferHandler"

    def ready(self) -> None:
        from console import registry
        from console.access import Permission
        from console.capacity.workloads import allow_uploads
        from files_app import panels, removal
        from files_app.sftp import config, controls
        from sessions_app.signals import line_leaving
        from sessions_app.venues.taifex.market.notices import file_announced

        panels.register()
        allow_uploads(Permission.OPERATE, "/files/import", "/transfers/new", r"/sftp/\d+/upload")
        allow_uploads(Permission.OPERATE, "/api/v1/(sftp|lines)/[^/]+/uploads")
        file_announced.connect(controls.on_notice)
        registry.config_sections["sftp"] = config.AccountSection()
        registry.removers["sftp"] = removal.AccountRemover()
        line_leaving.connect(removal.open_on)
        registry.repeat("files_app.tasks.dispatch", seconds=1)
        registry.menu.append(registry.MenuItem(_("Files"), "files", order=30))
