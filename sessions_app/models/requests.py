"""What we have asked of a venue, and what it answered."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from protocols.text import Text
from sessions_app.models.lines import Line
from sessions_app.models.old_fields import HasOldFields
from sessions_app.models.orders import Order, OrderNumberScope
from sessions_app.models.pools import Pool

MAX_REFERENCE = 9_999_999
# The `actor` of a request that twlink made by itself.
OWN_ACTOR = "twlink"


def reference_of(request_id: int) -> int:
    """What the venue echoes in its answer."""
    return (request_id - 1) % MAX_REFERENCE + 1


class Request(HasOldFields):
    """A message for the venue. It is committed as sent before it leaves, and so can leave only once."""

    class Kind(models.TextChoices):
        NEW = "new", _("New order")
        CANCEL = "cancel", _("Cancel")
        REDUCE = "reduce", _("Reduce")
        REPRICE = "reprice", _("Reprice")
        QUERY = "query", _("Query")
        QUOTE_REQUEST = "quote_request", _("Quote request")
        FILE = "file", _("File request")
        BLOCK = "block", _("Block trade")
        INQUIRY = "inquiry", _("Last reply")
        MESSAGE = "message", _("Passed through")

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Sent")
        IN_DOUBT = "in_doubt", _("In doubt")
        DONE = "done", _("Accepted")
        REJECTED = "rejected", _("Rejected")
        WITHDRAWN = "withdrawn", _("Never sent")
        UNANSWERED = "unanswered", _("Never answered")

    line = models.ForeignKey(Line, models.PROTECT, related_name="requests")
    number_scope = models.ForeignKey(
        OrderNumberScope, models.PROTECT, db_index=False, related_name="requests"
    )
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="requests")
    block_trade = models.ForeignKey("BlockTrade", models.PROTECT, null=True, related_name="requests")
    order_no = models.CharField(max_length=16, blank=True)
    kind = models.CharField(max_length=16, choices=Kind)
    actor = models.CharField(max_length=200)
    client_id = models.CharField(max_length=64, blank=True)
    # The pool that it was sent to, if it named no line. That pool may since have been deleted.
    pool = models.ForeignKey(
        Pool, models.DO_NOTHING, null=True, db_constraint=False, db_index=False, related_name="requests"
    )
    # The caller's own terms, to tell a repeat of this request from another with the same client_id.
    asked = models.JSONField(default=dict)
    # For a pool's order: its terms with all that was filled in, to write its message for another line.
    ticket = models.JSONField(null=True)
    message = models.CharField(max_length=8)
    body = models.JSONField()
    # Whom and what it is for, if it has no order to say so: a list of {"account": number, "symbol": text}.
    subjects = models.JSONField(null=True)
    # A kill switch stops these, and they go behind those that do not.
    adds_risk = models.BooleanField(default=False)
    # Its layout is provisional, and no admin has confirmed it.
    loopback_only = models.BooleanField(default=False)
    # For a file of another line's missing reports: that line.
    on_behalf_of = models.ForeignKey(Line, models.PROTECT, null=True, related_name="recoveries")
    # Its trading session, at a venue that has several kinds.
    business = models.CharField(max_length=24, blank=True, default="")
    # The line that sent it. Where lines share a queue, that may not be the one it was given to.
    carrier = models.ForeignKey(Line, models.PROTECT, null=True, db_index=False, related_name="+")
    # For a cancel that a kill switch's sweep made: that switch.
    kill_switch = models.ForeignKey(
        "KillSwitch", models.SET_NULL, null=True, db_index=False, related_name="+"
    )
    # The request that an inquiry asks about.
    about = models.ForeignKey("self", models.PROTECT, null=True, related_name="inquiries")
    created_at = models.DateTimeField(default=timezone.now)
    send_by = models.DateTimeField()

    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    sent_at = models.DateTimeField(null=True)
    status = models.PositiveSmallIntegerField(null=True)
    note = SentenceField()
    # It went unanswered, and the venue did not say whether it took effect.
    may_have_worked = models.BooleanField(default=False, db_default=False)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                fields=["line", "client_id"], condition=~models.Q(client_id=""), name="one_request_an_id"
            ),
            models.UniqueConstraint(
                fields=["pool", "client_id"],
                condition=models.Q(pool__isnull=False),
                name="one_request_an_id_in_a_pool",
            ),
        ]
        indexes = [
            models.Index(
                fields=["state", "line"],
                condition=models.Q(state__in=["queued", "sent", "in_doubt"]),
                name="request_pending",
            ),
            models.Index(
                fields=["id"],
                condition=models.Q(kind__in=["file", "block", "quote_request"]),
                name="request_rare",
            ),
            models.Index(fields=["order"], condition=models.Q(may_have_worked=True), name="request_unsure"),
            models.Index(fields=["number_scope", "order_no"], name="request_by_order_no"),
        ]

    @property
    def reference(self) -> int:
        return reference_of(self.pk)

    @property
    def tone(self) -> str:
        return {"done": "good", "queued": "warn", "sent": "warn", "withdrawn": "idle"}.get(self.state, "bad")

    @property
    def reason(self) -> Text:
        is_explained = self.status and self.kind != self.Kind.MESSAGE
        return self.line.venue.explain(self.status or 0, self.business) if is_explained else self.note


AWAITED = (Request.State.SENT, Request.State.IN_DOUBT)


PENDING = (Request.State.QUEUED, *AWAITED)


class Reply(HasOldFields):
    """What answered a request on a socket that takes one at a time. It is committed with its frame."""

    request = models.OneToOneField(Request, models.PROTECT, related_name="reply")
    at = models.DateTimeField(default=timezone.now)
    frame: "models.BinaryField[bytes, bytes]" = models.BinaryField()
    is_folded = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=models.Q(is_folded=False), name="reply_unfolded")]


class ExtraClientId(models.Model):
    """The client_id of a call that made no request of its own, because an earlier request answered it."""

    line = models.ForeignKey(Line, models.PROTECT, db_index=False, related_name="+")
    client_id = models.CharField(max_length=64)
    asked = models.JSONField()
    request = models.ForeignKey(Request, models.CASCADE, related_name="extra_client_ids")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "client_id"], name="one_answer_an_id")]
