from importlib import import_module
from importlib.util import find_spec

from django.apps import apps
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required
from django.urls import URLPattern, URLResolver, include, path
from django.views.i18n import set_language

from console import audit, layouts, schedules, views
from console.api import api
from console.removal import views as removal

urlpatterns: list[URLPattern | URLResolver] = [
    path("", views.dashboard, name="dashboard"),
    path("healthz", views.healthz, name="healthz"),
    path("", include("console.accounts.urls")),
    path("logout", auth_views.LogoutView.as_view(), name="logout"),
    path("password", views.PasswordView.as_view(), name="password"),
    path("language", login_not_required(set_language), name="set_language"),
    path("remove/<kind>/<key>", removal.remove, name="remove"),
    path("retired", removal.retired, name="retired"),
    path("audit", views.audit, name="audit"),
    path("audit.csv", audit.export, name="audit-export"),
    path("alarms/<int:pk>/acknowledge", views.acknowledge, name="acknowledge"),
    path("schedules", schedules.overview, name="schedules"),
    path("schedules/new", schedules.edit, name="schedule-add"),
    path("schedules/<name>/edit", schedules.edit, name="schedule-edit"),
    path("schedules/<name>/update", schedules.update, name="schedule-update"),
    path("layouts", layouts.overview, name="layouts"),
    path("layouts/<code>/confirm", layouts.confirm, name="layout-confirm"),
]

for app in apps.get_app_configs():
    if app.name.endswith("_app"):
        urlpatterns.append(path("", include(f"{app.name}.urls")))
        if find_spec(f"{app.name}.api"):
            api.add_router("", import_module(f"{app.name}.api").router)
urlpatterns.append(path("api/v1/", api.urls))

handler400 = views.bad_request
handler403 = views.forbidden
handler404 = views.not_found
handler500 = views.server_error
