from django.urls import path

from risk_app.views import positions

urlpatterns = [
    path("positions", positions.overview, name="positions"),
]
