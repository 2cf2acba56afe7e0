from django.urls import path

from demo_app import views

urlpatterns = [path("faults", views.faults, name="faults")]
