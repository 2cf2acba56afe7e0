from django.urls import path

from depository_app import views

urlpatterns = [
    path("tdcc", views.overview, name="tdcc"),
    path("tdcc.csv", views.export, name="tdcc-export"),
    path("tdcc/<int:pk>", views.detail, name="tdcc-transaction"),
    path("tdcc/<int:pk>/request", views.document, {"side": "request"}, name="tdcc-request"),
    path("tdcc/<int:pk>/reply", views.document, {"side": "reply"}, name="tdcc-reply"),
    path("tdcc/<int:pk>/items.csv", views.items, name="tdcc-items"),
    path("tdcc/<int:pk>/settle", views.settle, name="tdcc-settle"),
    path("depositories/new", views.edit, name="depository-add"),
    path("depositories/<int:pk>/edit", views.edit, name="depository-edit"),
    path("depositories/<int:pk>/layouts", views.layouts, name="tdcc-layouts"),
    path("depositories/<int:pk>/layouts/<code>/confirm", views.confirm, name="tdcc-confirm"),
    path("depositories/<int:pk>/submit/<code>", views.submit, name="tdcc-submit"),
]
