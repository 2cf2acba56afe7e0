from django.apps import AppConfig


class DepositoryConfig(AppConfig):
    name = "depository_app"
