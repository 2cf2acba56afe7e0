from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class DepositoryConfig(AppConfig):
    name = "depository_app"

    def ready(self) -> None:
        from console import registry
        from depository_app import config, panels, removal

        panels.register()
        registry.config_sections["depository"] = config.DepositorySection()
        registry.config_sections["tdcc_transaction"] = config.DeclarationSection()
        registry.repeat("depository_app.tasks.dispatch", seconds=2)
        registry.stylesheets.append("depository_app/depository.css")
        registry.removers["depository"] = removal.DepositoryRemover()
        registry.menu.append(registry.MenuItem(_("TDCC"), "tdcc", order=40))
