from django.utils.translation import gettext as _

from console.launcher.command import LaunchCommand


class Command(LaunchCommand):
    help = _("Runs the console: database, Redis, web, workers and beat.")
