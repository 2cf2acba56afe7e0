"""What the simulator can be made to do to a feed, and to the depository's next answer."""

from django.utils.translation import gettext_lazy as _

from demo_app.faults import Fault, request

# Each is the simulator's command of the name before the colon.
FEED_FAULTS = {
    "lose": Fault(_("Open a gap"), _("Every circuit loses the next 20 messages."), {"count": 20}),
    "lose:one": Fault(
        _("Lose on one circuit"),
        _("The other circuit has them, so no gap opens."),
        {"count": 20, "circuit": 1},
    ),
    "corrupt": Fault(_("Corrupt a frame"), _("The next message has a wrong checksum on every circuit.")),
    "silence:one": Fault(
        _("Silence one circuit"), _("For 20 seconds; the other goes on."), {"seconds": 20, "circuit": 2}
    ),
    "silence": Fault(_("Go silent"), _("Every circuit, for 20 seconds."), {"seconds": 20}),
    "wild": Fault(_("Send a wild number"), _("One message numbered 90,000,000.")),
    "restart": Fault(_("Begin a new day"), _("The numbers start again at 1.")),
    "recovery_fault": Fault(
        _("Break recovery"), _("It refuses the next three requests."), {"kind": "refuse", "count": 3}
    ),
}
DEPOSITORY_FAULTS = {
    "silent": Fault(_("Never answer"), _("The next transaction takes effect, and gets no reply.")),
    "soap_fault": Fault(_("Send a SOAP fault"), _("In place of the next reply.")),
    "host_error": Fault(_("Refuse it"), _("The next reply has a STATUS of 1.")),
    "missing_block": Fault(_("Drop a block"), _("The next 334F reply lacks its second block.")),
    "big5": Fault(_("Answer in Big5"), _("The next reply reads the same.")),
}


def trigger_on_feed(name: str, feed: str) -> None:
    command = name.partition(":")[0]
    whose = {} if command == "recovery_fault" else {"feed": feed}
    request(f"feeds.{command}", **whose, **FEED_FAULTS[name].arguments)


def trigger_on_depository(name: str, depository: str) -> None:
    request("tdcc.fault", kind=name, count=1)
