from django.urls import path

from sessions_app.venues.stock import views
from sessions_app.venues.stock.settings import FAMILY
from sessions_app.views import assignments

urlpatterns = [
    path("sockets", views.overview, name="sockets"),
    path("sockets/new", assignments.edit, {"family": FAMILY}, name="socket-add"),
    path("sockets/standard-set", views.add_standard_set, name="socket-set"),
    path("sockets/<int:pk>/grid", views.grid, name="socket-grid"),
    path("sockets/<int:pk>/move", views.move, name="socket-move"),
    path("stocks", views.stock_search, name="stocks"),
]
