from django.urls import path

from sessions_app.views import addresses, assignments, block_trades, kill_switches, lines, market, orders

urlpatterns = [
    path("lines/<int:pk>", lines.detail, name="line"),
    path("lines/<int:pk>/start", lines.start, name="line-start"),
    path("lines/<int:pk>/stop", lines.stop, name="line-stop"),
    path("lines/<int:pk>/switch/<route>", lines.switch, name="line-switch"),
    path("addresses", addresses.overview, name="addresses"),
    path("addresses/dns", addresses.name_servers, name="name-servers"),
    path("assignments", assignments.overview, name="assignments"),
    path("assignments/new", assignments.edit, name="line-add"),
    path("assignments/<int:pk>", assignments.edit, name="line-edit"),
    path("kill-switch", kill_switches.overview, name="kill-switches"),
    path("kill-switch/engage", kill_switches.engage, name="kill-switch-engage"),
    path("kill-switch/<int:pk>", kill_switches.detail, name="kill-switch"),
    path("kill-switch/<int:pk>/release", kill_switches.release, name="kill-switch-release"),
    path("kill-switch/<int:pk>/send-again", kill_switches.send_again, name="kill-switch-send-again"),
    path(
        "kill-switch/<int:pk>/release-by-phone", kill_switches.release_by_phone, name="kill-switch-by-phone"
    ),
    path("orders", orders.blotter, name="orders"),
    path("orders.csv", orders.export, name="orders-export"),
    path("orders/new", orders.ticket, name="ticket"),
    path("orders/<int:pk>", orders.detail, name="order"),
    path("orders/<int:pk>/<action>", orders.change, name="order-change"),
    path("market", market.overview, name="market"),
    path("market/request", market.request_file, name="file-request"),
    path("products", market.product_search, name="products"),
    path("block-trades", block_trades.overview, name="block-trades"),
    path("block-trades/new", block_trades.write, name="block-trade-new"),
    path("block-trades/<int:pk>", block_trades.detail, name="block-trade"),
    path("block-trades/<int:pk>/confirm", block_trades.write, name="block-trade-confirm"),
    path("block-trades/<int:pk>/<action>", block_trades.act, name="block-trade-act"),
]
