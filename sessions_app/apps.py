from typing import Any

from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _

RENAMED_MODELS = ("Book", "Numbering")


def _report_refusal(**terms: Any) -> None:
    from sessions_app.api import unread  # here, as only the web process loads the API

    unread.report_request(**terms)


class SessionsConfig(AppConfig):
    name = "sessions_app"

    def get_model(self, model_name: str, require_ready: bool = True) -> Any:
        try:
            return super().get_model(model_name, require_ready)
        except LookupError:
            if (old := model_name.capitalize()) in RENAMED_MODELS:
                return getattr(self.models_module, old)  # through the alias table
            raise

    def ready(self) -> None:
        from console import registry
        from console.registry import MenuItem, SentOrders
        from console.signals import request_refused
        from sessions_app import capacity, panels, signals, tasks, venues
        from sessions_app.blotter.service import keep_blotter
        from sessions_app.kill_switch import switches
        from sessions_app.lines import config, pool_config, removal
        from sessions_app.orders import cancellations
        from sessions_app.worker.service import hold_lines

        venues.register_all()
        panels.register()
        request_refused.connect(_report_refusal)
        capacity.register()
        signals.lines_saved.connect(lambda lines, **_: switches.cover(lines), weak=False)
        signals.epoch_opened.connect(lambda line, **_: switches.reassert(line), weak=False)
        registry.config_sections["line"] = config.LineSection()
        registry.config_sections["pool"] = pool_config.PoolSection()
        registry.removers["line"] = removal.LineRemover()
        registry.services.update(lines=hold_lines, blotter=keep_blotter)
        registry.repeat("sessions_app.tasks.drop_old_days", seconds=tasks.RETENTION_SECONDS)
        registry.sockets[r"^api/v1/lines/(?P<name>[^/]+)/reports$"] = "sessions_app.api.stream.ReportStream"
        registry.sockets[r"^api/v1/order-events$"] = "sessions_app.api.order_events.OrderEventStream"
        registry.sockets[r"^api/v1/order-entry$"] = "sessions_app.api.order_entry.OrderEntry"
        registry.sent_orders[self.name] = SentOrders(
            cancellations.count_by_sender, cancellations.cancel_for_sender
        )
        registry.header_templates.append("sessions_app/kill_button.html")
        registry.menu.append(MenuItem(_("Orders"), "orders", order=10))
        registry.menu.append(MenuItem(_("Lines"), "lines", order=50))
        registry.menu.append(MenuItem(_("Pools"), "pools", order=51))
