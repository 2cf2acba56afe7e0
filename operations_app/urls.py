from django.urls import path

from operations_app.market_calendar import days, imports
from operations_app.views import alerts, channels, metrics, preopen, timeline

urlpatterns = [
    path("preopen", preopen.now, name="preopen"),
    path("preopen/<int:pk>", preopen.stored, name="preopen-run"),
    path("alerts", alerts.overview, name="alerts"),
    path("alerts/acknowledge", alerts.acknowledge, name="alerts-acknowledge"),
    path("alerts/channels", channels.overview, name="channels"),
    path("alerts/channels/new", channels.edit, name="channel-add"),
    path("alerts/channels/<int:pk>", channels.edit, name="channel-edit"),
    path("alerts/channels/<int:pk>/test", channels.test, name="channel-test"),
    path("alerts/channels/<int:pk>/remove", channels.remove, name="channel-remove"),
    path("timeline", timeline.overview, name="timeline"),
    path("timeline.csv", timeline.export, name="timeline-export"),
    path("calendar", days.overview, name="calendar"),
    path("calendar/day", days.change, name="calendar-day"),
    path("calendar/import", imports.upload, name="calendar-import"),
    path("calendar/propose", imports.propose, name="calendar-propose"),
    path("calendar/apply", imports.apply, name="calendar-apply"),
    path("metrics", metrics.scrape, name="metrics"),
]
