from django.urls import path

from files_app import views

urlpatterns = [
    path("files", views.overview, name="files"),
    path("files/import", views.upload, name="files-import"),
    path("files/<int:pk>/content", views.content, name="file-content"),
]
