"""The section that can also be given as a spreadsheet."""

from typing import Protocol, runtime_checkable

from django.utils.translation import gettext

from console import registry
from console.access import Actor
from console.config.sections import Change, Problems
from console.tables.reading import Columns, Problem, Table


class TableProblems(Problems):
    def __init__(self, problems: list[Problem]) -> None:
        self.problems = sorted(problems, key=lambda each: (each.sheet, each.row, each.column))
        super().__init__([problem.sentence.render(gettext) for problem in self.problems])


@runtime_checkable
class TableSection(Protocol):
    def columns(self) -> Columns: ...

    def apply_table(self, table: Table, actor: Actor, *, dry_run: bool) -> list[Change]:
        """All or nothing. Raises TableProblems."""

    def export_table(self) -> list[list[object]]:
        """The header, then the rows."""


def table_section() -> tuple[str, TableSection]:
    return next(
        (key, each) for key, each in registry.config_sections.items() if isinstance(each, TableSection)
    )
