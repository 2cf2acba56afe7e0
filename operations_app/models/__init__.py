from operations_app.models.alerts import Alert, Kind, Severity, Watch
from operations_app.models.delivery import Channel, Delivery
from operations_app.models.preopen import PreopenRun

__all__ = ["Alert", "Channel", "Delivery", "Kind", "PreopenRun", "Severity", "Watch"]
