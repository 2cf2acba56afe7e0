"""The one place that talks to apprise. A URL is a secret, so nothing that apprise says is repeated."""

import logging
import re
from typing import TYPE_CHECKING

from django.utils import translation

from console import secrets
from operations_app.models import Channel
from protocols.text import NO_TEXT, Text

if TYPE_CHECKING:
    from apprise import Apprise

SEND_SECONDS = 15

# These quote the URL, in whole or in part.
for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
    logging.getLogger(name).addHandler(logging.NullHandler())
    logging.getLogger(name).propagate = False


def is_valid(url: str) -> bool:
    return len(_sender(url)) == 1


def send(channel: Channel, kind: str, texts: list[Text]) -> Text:
    """One attempt at one message. Returns why it failed, or nothing."""
    with translation.override(channel.language):
        body = "\n".join(text.render(translation.gettext) for text in texts)
    try:
        sender = _sender(secrets.decrypt(channel.encrypted_url))
        with sender.notify(body, "twlink", kind, body_format="text", timeout=SEND_SECONDS) as result:
            if result:
                return NO_TEXT
            log = " ".join(entry.message for entry in result.logs())
    except secrets.Undecryptable as error:
        return error.text
    except Exception as error:
        return Text("Sending failed with %(error)s. Check the URL.", error=type(error).__name__)
    if status := re.search(r"error=(\d{3})\b", log):
        return Text("The service answered with HTTP status %(status)s. Check the URL.", status=status[1])
    return Text(
        "The service could not be reached, or did not take the message. Check the URL and the network."
    )


def _sender(url: str) -> "Apprise":
    # Loading its services takes half a second, which most processes need never spend.
    from apprise import Apprise

    sender = Apprise()
    if service := Apprise.instantiate(url):
        sender.add(service)
    return sender
