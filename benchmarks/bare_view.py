"""The baseline for requests: plain Django under daphne, with no middleware, committing one row."""

import os

import environ
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.db import models
from django.http import HttpRequest, JsonResponse
from django.urls import path

settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    DATABASES={
        "default": environ.Env.db_url_config(os.environ["DATABASE_URL"]) | {"OPTIONS": {"pool": True}}
    },
)
application = get_asgi_application()


class Row(models.Model):
    id = models.BigAutoField(primary_key=True)
    text = models.TextField()

    class Meta:
        app_label, db_table = "bare", "bare_row"


def commit(request: HttpRequest) -> JsonResponse:
    (row := Row(text=request.body.decode())).save()
    return JsonResponse({"id": row.pk}, status=201)


urlpatterns = [path("commit", commit)]
