from django.urls import path

from sessions_app.views import assignments, kill_switches, lines

urlpatterns = [
    path("lines/<int:pk>", lines.detail, name="line"),
    path("lines/<int:pk>/start", lines.start, name="line-start"),
    path("lines/<int:pk>/stop", lines.stop, name="line-stop"),
    path("assignments", assignments.overview, name="assignments"),
    path("assignments/new", assignments.edit, name="line-add"),
    path("assignments/<int:pk>", assignments.edit, name="line-edit"),
    path("kill-switch", kill_switches.overview, name="kill-switches"),
    path("kill-switch/engage", kill_switches.engage, name="kill-switch-engage"),
    path("kill-switch/<int:pk>", kill_switches.detail, name="kill-switch"),
    path("kill-switch/<int:pk>/release", kill_switches.release, name="kill-switch-release"),
    path("kill-switch/<int:pk>/send-again", kill_switches.send_again, name="kill-switch-send-again"),
]
