"""Settings come from the environment and the data folder; docs/running.md lists the variables."""

import gc
import logging
import socket
import warnings
from datetime import timedelta
from importlib.metadata import distribution

import django_stubs_ext
import environ

from console.environment import CHECKOUT, PACKAGE, language
from console.launcher.folder import DataFolder
from protocols.text import Text, TextError

# By default Python collects cycles every 700 objects, which is a fifth of each process's start.
gc.set_threshold(20_000)
django_stubs_ext.monkeypatch()
env = environ.Env()
DATA_FOLDER = DataFolder.from_environment()

DEBUG = False
SECRET_KEY = env.str("TWLINK_SECRET_KEY", default="") or DATA_FOLDER.secret("django")
ENCRYPTION_KEY = env.str("TWLINK_ENCRYPTION_KEY", default="") or DATA_FOLDER.secret("encryption")
# These only decrypt; see console/rotation.py.
OLD_ENCRYPTION_KEYS = [
    *env.list("TWLINK_OLD_ENCRYPTION_KEYS", default=[]),
    *DATA_FOLDER.secret("old_encryption").split(),
]
# The import paths of a site's own venue packages.
EXTRA_VENUES = env.list("TWLINK_EXTRA_VENUES", default=[])
SIMULATED = env.bool("TWLINK_SIMULATED", default=False)

ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", socket.gethostname()]
ALLOWED_HOSTS += [*env.list("TWLINK_WEB_HOST", default=[]), *env.list("TWLINK_ALLOWED_HOSTS", default=[])]

BEHIND_TLS = env.bool("TWLINK_BEHIND_TLS", default=False)
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = LANGUAGE_COOKIE_SECURE = SECURE_SSL_REDIRECT = BEHIND_TLS
if BEHIND_TLS:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    # The launcher and a container's health check ask for it from behind the proxy.
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
# How many of the site's own proxies add to X-Forwarded-For.
_proxies = env.str("TWLINK_PROXIES", default="") or str(int(BEHIND_TLS))
if not _proxies.isdecimal():
    raise TextError(Text("TWLINK_PROXIES must be a whole number."))
PROXIES = int(_proxies)


def _limit(name: str, default: int) -> int:
    value = env.str(name, default="") or str(default)
    if not value.isdecimal() or not int(value):
        raise TextError(Text("%(name)s must be a whole number above 0.", name=name))
    return int(value)


# For each web process; docs/deployment.md explains them.
MAX_ORDERS_PER_SENDER = _limit("TWLINK_MAX_ORDERS_PER_SENDER", 128)
MAX_ORDERS_IN_FLIGHT = _limit("TWLINK_MAX_ORDERS_IN_FLIGHT", 512)
MAX_UPLOAD_MB = _limit("TWLINK_MAX_UPLOAD_MB", 1024)

INSTALLED_APPS = [
    "console",
    "sessions_app",
    "files_app",
    "marketdata_app",
    "depository_app",
    "risk_app",
    "operations_app",
    "demo_app",
    "axes",
    "django_otp",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
]
MIDDLEWARE = [
    "console.middleware.content_security_policy",
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "console.middleware.LoginMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "console.urls"
ASGI_APPLICATION = "console.asgi.application"
DATA_UPLOAD_MAX_MEMORY_SIZE = 256 * 1024
# The form for one broker's sockets has six fields in each row.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 3000

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel carries the same folder inside the console package.
        "DIRS": [CHECKOUT / "templates"] if CHECKOUT else [],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "django.templatetags.i18n",
                "django.templatetags.static",
                "console.templatetags.console",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.messages.context_processors.messages",
                "console.views.page_frame",
            ],
        },
    }
]
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.locmem.LocMemCache",
        "OPTIONS": {"MAX_ENTRIES": 10_000},
    }
}
STATIC_URL = "/static/"
# Swagger UI, for the API reference. django-ninja cannot be imported until the settings are read.
STATICFILES_DIRS = [("ninja", str(distribution("django-ninja").locate_file("ninja/static/ninja")))]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

DATABASES = {"default": env.db_url_config(DATA_FOLDER.database_url())}
DATABASES["default"]["ENGINE"] = "console.postgresql"
DATABASES["default"]["OPTIONS"] = {
    # Without these, a dead database host hangs a query for a quarter of an hour.
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
    # Never reached, so that only the queries of `console.statements` are prepared.
    "prepare_threshold": 2**62,
    **DATABASES["default"].get("OPTIONS", {}),
}
if env.bool("TWLINK_DATABASE_POOL", default=False):
    # Each workload has a pool, whose size is in console/capacity/workloads.py.
    DATABASES["default"]["OPTIONS"]["pool"] = {"min_size": 1, "timeout": 4, "reconnect_timeout": 1}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = DATA_FOLDER.redis_url()
CHANNEL_LAYERS = {
    "default": {
        # The list-based layer times out on an idle socket with redis-py 8.
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {"hosts": [REDIS_URL], "prefix": "twlink"},
    }
}
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_TASK_DEFAULT_QUEUE = "jobs"
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
# Apps add theirs with `registry.repeat`.
CELERY_BEAT_SCHEDULE = {
    "canary": {"task": "console.tasks.canary", "schedule": 5, "options": {"expires": 5}},
}

AUTH_USER_MODEL = "console.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=10)
AXES_RESET_ON_SUCCESS = True
# Otherwise a script with an old password would lock its owner out for ever.
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_CLIENT_IP_CALLABLE = "console.accounts.throttle.address_of"
AXES_USERNAME_CALLABLE = "console.accounts.throttle.name_of"
AXES_LOCKOUT_CALLABLE = "console.accounts.throttle.locked_out"
AXES_SENSITIVE_PARAMETERS = ["username", "code", "csrfmiddlewaretoken"]
# The audit trail already records logins.
AXES_DISABLE_ACCESS_LOG = True
AXES_VERBOSE = AXES_ENABLE_ADMIN = False
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "dashboard"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

LANGUAGE_CODE = language()
LANGUAGES = [("en", "English"), ("zh-hant", "繁體中文")]
LOCALE_PATHS = [PACKAGE / "locale"]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
TIME_ZONE = "Asia/Taipei"
USE_TZ = True

LOG_FORMAT = env.str("TWLINK_LOG_FORMAT", default="").lower() or "plain"
if LOG_FORMAT not in ("plain", "json"):
    raise TextError(Text("TWLINK_LOG_FORMAT must be plain or json."))
logging.captureWarnings(LOG_FORMAT == "json")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"},
        "json": {"()": "console.logs.JsonFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": LOG_FORMAT}},
    "root": {"handlers": ["stderr"], "level": env.str("TWLINK_LOG_LEVEL", default="WARNING")},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "axes": {"level": "ERROR"},
        # At INFO it notes every task, several a second.
        "celery": {"level": "WARNING"},
        # These repeat a traceback every second of an outage that twlink reports once.
        "channels_redis": {"level": "CRITICAL"},
        "paramiko": {"level": "CRITICAL"},
        "psycopg.pool": {"level": "ERROR"},
    },
}
