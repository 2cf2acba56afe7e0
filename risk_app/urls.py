from django.urls import path

from risk_app.views import accounts, limits, positions, refusals

urlpatterns = [
    path("positions", positions.overview, name="positions"),
    path("positions/import", positions.import_openings, name="positions-import"),
    path("positions/clear", positions.clear_openings, name="positions-clear"),
    path("trading-accounts", accounts.overview, name="trading-accounts"),
    path("trading-accounts.csv", accounts.export, name="trading-accounts-export"),
    path("trading-accounts/import", accounts.import_accounts, name="trading-accounts-import"),
    path("trading-accounts/new", accounts.edit, name="trading-account-add"),
    path("trading-accounts/policy", accounts.change_policy, name="trading-accounts-policy"),
    path("trading-accounts/<int:pk>", accounts.edit, name="trading-account"),
    path("trading-accounts/<int:pk>/delete", accounts.delete, name="trading-account-delete"),
    path("refused-orders", refusals.overview, name="refused-orders"),
    path("limits", limits.overview, name="limits"),
    path("limits/new", limits.edit, name="limit-add"),
    path("limits/<int:pk>", limits.detail, name="limit"),
    path("limits/<int:pk>/edit", limits.edit, name="limit-edit"),
    path("limits/<int:pk>/remove", limits.remove, name="limit-remove"),
]
