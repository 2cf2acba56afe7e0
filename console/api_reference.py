"""The browsable API reference: Swagger UI, from django-ninja's own copy of its files."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from ninja import NinjaAPI
from ninja.openapi.docs import DocsBase

from console.middleware import CONTENT_SECURITY_POLICY

SETTINGS = {
    "layout": "BaseLayout",
    "deepLinking": True,
    # Otherwise it may send the schema to an outside service.
    "validatorUrl": None,
    # Trying out a POST would place a real order.
    "supportedSubmitMethods": ["get"],
}


class Reference(DocsBase):
    def render_page(self, request: HttpRequest, api: NinjaAPI, **kwargs: Any) -> HttpResponse:
        settings = {**SETTINGS, "url": self.get_openapi_url(api, kwargs)}
        response = render(request, "console/api_reference.html", {"swagger": settings})
        # Its stylesheet holds its icons as data: addresses.
        response["Content-Security-Policy"] = CONTENT_SECURITY_POLICY.replace("img-src", "img-src data:")
        return response
