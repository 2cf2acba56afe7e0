from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class MarketDataConfig(AppConfig):
    name = "marketdata_app"

    def ready(self) -> None:
        from console import registry
        from console.registry import MenuItem
        from marketdata_app import config, panels, removal
        from marketdata_app.worker.service import hold_feeds
        from protocols.tpex import broadcast

        panels.register()
        registry.config_sections["feed"] = config.FeedSection()
        registry.layouts.update(broadcast.DEFINITIONS)
        registry.services["feeds"] = hold_feeds
        registry.sockets[r"^api/v1/feeds/(?P<name>[^/]+)/messages$"] = "marketdata_app.stream.MessageStream"
        registry.repeat("marketdata_app.tasks.drop_old_days", seconds=600)
        registry.stylesheets.append("marketdata_app/marketdata.css")
        registry.removers["feed"] = removal.FeedRemover()
        registry.menu += [MenuItem(_("Quotes"), "quotes", order=32), MenuItem(_("Feeds"), "feeds", order=34)]
