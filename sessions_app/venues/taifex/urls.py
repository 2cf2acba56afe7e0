from django.urls import path

from sessions_app.venues.taifex.block_trades import views as block_trades
from sessions_app.venues.taifex.market import views as market
from sessions_app.venues.taifex.reference import views as reference

urlpatterns = [
    path("addresses", reference.overview, name="addresses"),
    path("addresses/dns", reference.name_servers, name="name-servers"),
    path("assignments", reference.assignments, name="assignments"),
    path("market", market.overview, name="market"),
    path("market/request", market.request_file, name="file-request"),
    path("products", market.product_search, name="products"),
    path("block-trades", block_trades.overview, name="block-trades"),
    path("block-trades/new", block_trades.write, name="block-trade-new"),
    path("block-trades/<int:pk>", block_trades.detail, name="block-trade"),
    path("block-trades/<int:pk>/confirm", block_trades.write, name="block-trade-confirm"),
    path("block-trades/<int:pk>/<action>", block_trades.act, name="block-trade-act"),
]
