from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class FilesConfig(AppConfig):
    name = "files_app"

    def ready(self) -> None:
        from console import registry

        registry.menu.append(registry.MenuItem(_("Files"), "files", order=30))
