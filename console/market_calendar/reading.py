"""Reads a list of closures: a table, or the JSON in which TWSE's and the government's lists are published."""

import json
import re
from dataclasses import dataclass, field
from datetime import date

from django import forms

from console.config.sections import Row
from console.config.tables import TableProblems
from console.errors import Invalid
from console.inputs import decode_text
from console.market_calendar.section import MAX_NAME_LENGTH, Day, DayForm, as_row
from console.models import CalendarDay, DayState
from console.tables import reading
from console.tables.grid import Size, too_many_rows
from console.tables.reading import Columns, Problem, Record, Table, fold
from protocols.text import Text

SIZE = Size(most_bytes=2 * 2**20, most_rows=2000)
MAX_DAYS = 400
SATURDAY = 5
HEADERS = {
    "date": ("day", "日期", "西元日期", "休市日期", "休市日"),
    "name": ("holiday", "holiday name", "reason", "名稱", "節日", "假日", "假日名稱", "原因"),
    "state": ("status", "market", "type", "狀態", "市場", "類型"),
    "is_holiday": ("是否放假",),
    # Either stands in for a missing name.
    "description": ("說明",),
    "notes": ("note", "remark", "remarks", "備註"),
    # Not used.
    "weekday": ("week", "day of week", "星期"),
}
COLUMNS = Columns(
    "date", {fold(each): key for key, others in HEADERS.items() for each in (key, *others)}, SIZE, ("date",)
)
SPELLINGS = {
    DayState.CLOSED: ("close", "closure", "market closed", "holiday", "休市", "放假"),
    DayState.NO_NIGHT: ("no night session", "夜盤休市", "無夜盤"),
    DayState.OPEN: ("opening", "extra opening", "開市", "加開", "加開交易日", "補行交易"),
}
STATES = {fold(each): state.value for state, others in SPELLINGS.items() for each in (state.value, *others)}
# The government's table has 2 for a holiday.
YES, NO = {"true", "yes", "y", "1", "2", "是"}, {"false", "no", "n", "0", "否"}
# TWSE's list also has the first and last trading days around the long closures.
TRADING_DAY = re.compile(
    r"開始交易|最後交易|(first|last) trading day|^market open$|trading (resumes|begins)", re.I
)


@dataclass
class Reading:
    rows: list[Row] = field(default_factory=list)
    notes: list[Text] = field(default_factory=list)


def read(raw: bytes) -> Reading:
    """Raises Invalid, or TableProblems with every cell that is wrong."""
    if len(raw) > SIZE.most_bytes:
        raise Invalid(Text("The file is larger than %(most)s MB.", most=SIZE.most_bytes // 2**20))
    is_json = not reading.is_workbook(raw) and decode_text(raw).lstrip().startswith(("[", "{"))
    table = _from_json(decode_text(raw)) if is_json else reading.read(raw, COLUMNS)
    found: dict[str, Row] = {}
    for record in table.records:
        if not (row := _row(record, table)):
            continue
        if found.setdefault(row["date"], row)["state"] != row["state"]:
            table.problems.append(record.problem("date", Text("An earlier row says otherwise of this date.")))
    if table.problems:
        raise TableProblems(table.problems)
    if not found:
        raise Invalid(Text("The file has no closure and no extra opening."))
    if len(found) > MAX_DAYS:
        raise Invalid(Text("Import at most %(most)s dates at a time.", most=MAX_DAYS))
    if any("is_holiday" in record.cells for record in table.records):
        text = Text(
            "These are public holidays. The market also closes on other days, such as the two before the "
            "Lunar New Year's holidays. Propose the year to find them."
        )
        table.notes.append(text)
    return Reading([found[day] for day in sorted(found)], table.notes)


def _row(record: Record, table: Table) -> Row | None:
    """Return the record's entry, if it is one. Its problems and notes go to the table."""
    cells = record.cells
    try:
        day: date = Day().clean(cells.get("date"))
    except forms.ValidationError as error:
        table.problems.append(record.problem("date", error.messages[0]))
        return None
    name = cells.get("name") or (cells.get("description") or cells.get("notes", ""))[:MAX_NAME_LENGTH]
    state, is_holiday = fold(cells.get("state", "")), fold(cells.get("is_holiday", "yes"))
    if problem := _unknown_word(record, state, is_holiday):
        table.problems.append(problem)
        return None
    if not state:
        # The government's whole calendar lists every day. A Saturday that is worked has no trading.
        if is_holiday in NO or ("is_holiday" in cells and not name and day.weekday() >= SATURDAY):
            return None
        if TRADING_DAY.search(name):
            table.notes.append(Text("%(date)s is a trading day, and was passed over.", date=day.isoformat()))
            return None
    meant = DayState(STATES[state or "closed"])
    form = DayForm({"date": day, "state": meant.value, "name": name or str(meant.label)})
    if not form.is_valid():
        table.problems += [record.problem(key, str(errors[0])) for key, errors in form.errors.items()]
        return None
    return as_row(CalendarDay(**form.cleaned_data))


def _unknown_word(record: Record, state: str, is_holiday: str) -> Problem | None:
    if state and state not in STATES:
        return record.problem("state", Text("Choose one of %(choices)s.", choices=", ".join(DayState.values)))
    if is_holiday not in YES | NO:
        return record.problem("is_holiday", Text("Choose one of %(choices)s.", choices="true, false"))
    return None


def _from_json(text: str) -> Table:
    """Read a list of objects, alone or under "data". Keys that are no column of ours are passed over."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Invalid(Text("The file is not valid JSON: %(error)s", error=str(error)[:100])) from None
    if isinstance(document, dict):
        document = next((value for key, value in document.items() if fold(key) == "data"), None)
    if not isinstance(document, list) or not all(isinstance(each, dict) for each in document):
        raise Invalid(Text('The JSON must be a list of objects, each with a "date", alone or under "data".'))
    if len(document) > SIZE.most_rows:
        raise too_many_rows(SIZE)
    table = Table()
    for number, item in enumerate(document, 1):
        given = {key: value for name, value in item.items() if (key := COLUMNS.key_of(name))}
        cells = {
            key: cell for key, value in given.items() if value is not None and (cell := str(value).strip())
        }
        table.records.append(Record("", number, cells, {}))
    return table
