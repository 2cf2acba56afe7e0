"""What a run finds. A check is as bad as its worst finding."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from django.db import models
from django.utils.translation import gettext_lazy as _

from protocols.text import Text


class Outcome(models.TextChoices):
    """The result of a check or a finding, worst first."""

    FAIL = "fail", _("Fail")
    WARN = "warn", _("Warning")
    PASS = "pass", _("Pass")
    NOT_APPLICABLE = "not_applicable", _("Not applicable")

    @property
    def tone(self) -> str:
        return {"fail": "bad", "warn": "warn", "pass": "good"}.get(self.value, "idle")

    @property
    def rank(self) -> int:
        return list(Outcome).index(self)


def worst(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.rank, default=Outcome.NOT_APPLICABLE)


class Finding(NamedTuple):
    outcome: Outcome
    text: Text
    subject: str = ""
    url: str = ""


def fail(subject: str, text: Text, url: str) -> Finding:
    return Finding(Outcome.FAIL, text, subject, url)


def warn(subject: str, text: Text, url: str) -> Finding:
    return Finding(Outcome.WARN, text, subject, url)


def passed(text: Text, subject: str = "") -> Finding:
    return Finding(Outcome.PASS, text, subject)


def not_applicable(text: Text) -> Finding:
    return Finding(Outcome.NOT_APPLICABLE, text)


@dataclass(frozen=True)
class Result:
    name: str
    title: Text
    findings: list[Finding]

    @property
    def outcome(self) -> Outcome:
        return worst(finding.outcome for finding in self.findings)


@dataclass(frozen=True)
class Report:
    checks: list[Result]

    @property
    def verdict(self) -> Outcome:
        """The worst outcome.

        If nothing fails and no order line is due, it is "not applicable" rather than a pass.
        """
        outcome = worst(check.outcome for check in self.checks)
        on_lines = {each.outcome for check in self.checks if check.name == "lines" for each in check.findings}
        is_idle = Outcome.NOT_APPLICABLE in on_lines and outcome != Outcome.FAIL
        return Outcome.NOT_APPLICABLE if is_idle else outcome

    @property
    def is_ready(self) -> bool:
        return self.verdict in (Outcome.PASS, Outcome.WARN)

    @property
    def headline(self) -> Text:
        return {
            Outcome.FAIL: Text("Not ready to trade."),
            Outcome.WARN: Text("Ready to trade, with warnings."),
            Outcome.PASS: Text("Ready to trade."),
            Outcome.NOT_APPLICABLE: Text("No order line is due within the hour."),
        }[self.verdict]

    @property
    def problems_first(self) -> list[Result]:
        return sorted(self.checks, key=lambda check: check.outcome.rank)

    @property
    def problems(self) -> list[Result]:
        return [check for check in self.problems_first if check.outcome in (Outcome.FAIL, Outcome.WARN)]

    @property
    def failures(self) -> list[Result]:
        return [check for check in self.checks if check.outcome == Outcome.FAIL]

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {
                "name": check.name,
                "title": check.title.to_json(),
                "findings": [each._asdict() | {"text": each.text.to_json()} for each in check.findings],
            }
            for check in self.checks
        ]

    @classmethod
    def from_json(cls, stored: list[dict[str, Any]]) -> Self:
        def finding(each: dict[str, Any]) -> Finding:
            return Finding(
                Outcome(each["outcome"]), Text.from_json(each["text"]), each["subject"], each["url"]
            )

        return cls(
            [
                Result(check["name"], Text.from_json(check["title"]), list(map(finding, check["findings"])))
                for check in stored
            ]
        )
