"""The transactions that this site can send, and whether each may go to a real address."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.db import transaction
from django.utils.translation import gettext

from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.models import AuditEntry
from depository_app.models import Confirmation, Declaration, Depository
from protocols.tdcc import requests
from protocols.tdcc.transactions import SHIPPED, Definition
from protocols.text import Text

# The words of transactions.toml, here so that they reach the catalogue of translations.
SHIPPED_WORDS = (
    *(Text("Reserve shares for a sale"), Text("Query shares held for sales")),
    *(Text("Account"), Text("Stock code"), Text("Shares"), Text("Custodian"), Text("Serial number")),
    *(Text("Apply or withdraw"), Text("Apply to reserve"), Text("Withdraw")),
    *(Text("Balance"), Text("Own shares"), Text("Borrowed shares")),
)


@dataclass(frozen=True)
class Entry:
    """One kind of transaction, with the settings of the depository that it goes to."""

    depository: Depository
    declared: dict[str, Any]
    is_sites_own: bool

    @cached_property
    def definition(self) -> Definition:
        return Definition.parse(self.declared)

    @property
    def title(self) -> str:
        return gettext(self.definition.title)

    @property
    def timeout_seconds(self) -> int:
        return self.depository.timeout_seconds or self.definition.timeout_seconds

    @property
    def headers(self) -> dict[str, str]:
        return requests.headers(self.depository.soap_action, self.depository.encoding)

    @property
    def sample_request(self) -> str:
        """The request, with each field's rule in place of its value."""
        definition = self.definition
        elements = {"TxCod": definition.tx_code, "BrkCod": self.depository.broker}
        for field in definition.fields:
            is_fixed = field.pad != "none" or field.shortest == field.size
            rule = "|".join(sorted(field.choices)) or field.kind
            rule += f", pad={field.pad}" * (field.pad != "none") + ", optional" * field.optional
            length = f"{field.size:02X}" if is_fixed else f"{field.shortest:02X}~{field.size:02X}"
            elements |= {f"{field.tag}Len": length, field.tag: f"[{rule}]"}
        head = "".join(f"{name}: {value}\n" for name, value in self.headers.items())
        site = self.depository
        return f"{head}\n{requests.write(definition.code, '[UUID]', elements, site.encoding, site.envelope)}"

    @property
    def digest(self) -> str:
        definition = self.definition
        terms = [
            self.sample_request,
            definition.changes_state,
            definition.success_tag,
            definition.success_codes,
        ]
        return hashlib.sha256(json.dumps(terms).encode()).hexdigest()

    @cached_property
    def confirmed_by(self) -> str:
        found = self.depository.confirmations.filter(code=self.definition.code, digest=self.digest).first()
        return found.confirmed_by if found else ""

    @property
    def may_be_sent(self) -> bool:
        return self.depository.is_loopback or bool(self.confirmed_by)


def depository_named(name: str) -> Depository:
    """A retired one is found too. It is not enabled, so it can only be read."""
    if found := Depository.with_retired.filter(name=name).first():
        return found
    raise NotFound(Text("There is no depository named %(name)s.", name=name[:64]))


def entries(depository: Depository) -> dict[str, Entry]:
    own = dict(Declaration.objects.values_list("code", "table"))
    return {
        code: Entry(depository, SHIPPED.get(code, {}) | own.get(code, {}), code in own)
        for code in sorted(SHIPPED.keys() | own.keys())
    }


def entry(depository: Depository, code: str) -> Entry:
    known = entries(depository)
    if found := known.get(code.strip().upper()):
        return found
    raise Invalid(
        Text(
            "There is no transaction %(code)s. The codes are %(codes)s.",
            code=code[:20],
            codes=", ".join(known),
        )
    )


@transaction.atomic
def confirm(found: Entry, shown_digest: str, actor: Actor) -> None:
    if shown_digest != found.digest:
        raise Conflict(Text("The layout has changed since it was shown. Check it again."))
    Confirmation.objects.update_or_create(
        depository=found.depository,
        code=found.definition.code,
        defaults={"digest": found.digest, "confirmed_by": actor.name[:200]},
    )
    AuditEntry.record(
        actor.name,
        "depository.confirm",
        found.depository.name,
        code=found.definition.code,
        request=found.sample_request,
    )
