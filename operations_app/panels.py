"""The live parts of this app's pages."""

from typing import Any

from console import registry
from console.registry import Panel
from operations_app.models import Alert, Channel, Delivery, Kind, Watch
from operations_app.preopen import runs

SHOWN_ALERTS, SHOWN_DELIVERIES = 500, 30


def register() -> None:
    for name, load, slot, order in (
        ("alert-banner", _banner, "banner", 25),
        ("readiness", _readiness, "dashboard", 0),
        ("alerts", _alerts, None, 0),
        ("channels", _channels, None, 0),
    ):
        registry.panels[name] = Panel(
            f"operations_app/panels/{name.replace('-', '_')}.html", load, slot, order
        )


def _banner(argument: str) -> dict[str, Any]:
    alerts = list(Alert.objects.open()[:SHOWN_ALERTS])
    waiting = [alert for alert in alerts if not alert.acknowledged_at]
    # An alarm has a banner of its own.
    shown = [alert for alert in waiting if alert.kind != Kind.ALARM]
    return {
        "is_watched": Watch.is_up_to_date(),
        "first": shown[0] if shown else None,
        "more": len(shown[1:]),
        "acknowledged": len(alerts) - len(waiting),
        "ringing": max(
            (alert.raised_at for alert in waiting if alert.raised_at and not alert.gone_at), default=None
        ),
    }


def _readiness(argument: str) -> dict[str, Any]:
    return {"run": runs.current()}


def _alerts(argument: str) -> dict[str, Any]:
    return {"alerts": list(Alert.objects.open()[:SHOWN_ALERTS]), "is_watched": Watch.is_up_to_date()}


def _channels(argument: str) -> dict[str, Any]:
    deliveries = Delivery.objects.select_related("channel")[:SHOWN_DELIVERIES]
    return {"channels": list(Channel.objects.all()), "deliveries": list(deliveries)}
