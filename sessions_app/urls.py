from django.urls import include, path

from sessions_app.interfaces import FAMILIES
from sessions_app.views import (
    assignments,
    cancellations,
    kill_switches,
    line_list,
    lines,
    orders,
    pools,
    tables,
)

urlpatterns = [
    path("lines", line_list.overview, name="lines"),
    path("lines/act", line_list.act, name="lines-act"),
    path("lines/<int:pk>", lines.detail, name="line"),
    path("lines/<int:pk>/start", lines.start, name="line-start"),
    path("lines/<int:pk>/stop", lines.stop, name="line-stop"),
    path("lines/<int:pk>/switch/<route>", lines.switch, name="line-switch"),
    path("lines/import", tables.import_lines, name="lines-import"),
    path("lines.csv", tables.export, {"kind": "csv"}, name="lines-csv"),
    path("lines.xlsx", tables.export, {"kind": "xlsx"}, name="lines-xlsx"),
    path("assignments/new", assignments.edit, name="line-add"),
    path("assignments/<int:pk>", assignments.edit, name="line-edit"),
    path("pools", pools.overview, name="pools"),
    path("pools/new", pools.edit, name="pool-add"),
    path("pools/<int:pk>/edit", pools.edit, name="pool-edit"),
    path("pools/<int:pk>/delete", pools.delete, name="pool-delete"),
    path("kill-switch", kill_switches.overview, name="kill-switches"),
    path("kill-switch/preview", kill_switches.preview, name="kill-switch-preview"),
    path("kill-switch/engage", kill_switches.engage, name="kill-switch-engage"),
    path("kill-switch/<int:pk>", kill_switches.detail, name="kill-switch"),
    path("kill-switch/<int:pk>/release", kill_switches.release, name="kill-switch-release"),
    path("kill-switch/<int:pk>/send-again", kill_switches.send_again, name="kill-switch-send-again"),
    path("kill-switch/<int:pk>/keep", kill_switches.keep, name="kill-switch-keep"),
    path(
        "kill-switch/<int:pk>/release-by-phone", kill_switches.release_by_phone, name="kill-switch-by-phone"
    ),
    path("orders", orders.blotter, name="orders"),
    path("order-cancellations", cancellations.overview, name="mass-cancels"),
    path("order-cancellations/new", cancellations.new, name="mass-cancel-new"),
    path("order-cancellations/<int:pk>", cancellations.detail, name="mass-cancel"),
    path("orders.csv", orders.export, name="orders-export"),
    path("orders/new", orders.ticket, name="ticket"),
    path("orders/<int:pk>", orders.detail, name="order"),
    path("orders/<int:pk>/settle", orders.settle, name="order-settle"),
    path("orders/<int:pk>/<action>", orders.change, name="order-change"),
    *(path("", include(family.urls)) for family in FAMILIES.values() if family.urls),
]
