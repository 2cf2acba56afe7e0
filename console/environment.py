"""Where twlink is installed, and which language its commands speak. Usable before Django is set up."""

import gettext
import os
from pathlib import Path

from protocols.text import Text

PACKAGE = Path(__file__).resolve().parent
CHECKOUT = PACKAGE.parent if (PACKAGE.parent / "manage.py").exists() else None


def language() -> str:
    wanted = os.environ.get("TWLINK_LANGUAGE") or os.environ.get("LC_ALL") or os.environ.get("LANG", "")
    return "zh-hant" if wanted.lower().startswith("zh") else "en"


def say(text: Text) -> str:
    locales = ["zh_Hant"] if language() == "zh-hant" else []
    return text.render(gettext.translation("django", PACKAGE / "locale", locales, fallback=True).gettext)
