from django.urls import path

from marketdata_app import views

urlpatterns = [
    path("quotes", views.quotes, name="quotes"),
    path("feeds", views.overview, name="feeds"),
    path("feeds/new", views.edit, name="feed-add"),
    path("feeds/files/<int:pk>", views.file, name="feed-file"),
    path("feeds/<int:pk>", views.detail, name="feed"),
    path("feeds/<int:pk>/edit", views.edit, name="feed-edit"),
    path("feeds/<int:pk>/messages", views.search, name="feed-messages"),
    path("feeds/<int:pk>/recover", views.recover, name="feed-recover"),
    path("feeds/<int:pk>/download", views.download, name="feed-download"),
]
