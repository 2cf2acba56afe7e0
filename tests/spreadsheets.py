"""Workbooks for tests: as openpyxl saves them, and with XML that only other programs write."""

import io
import zipfile

from openpyxl import Workbook

SHEET = "xl/worksheets/sheet1.xml"


def saved(workbook):
    workbook.save(output := io.BytesIO())
    return output.getvalue()


def book(**sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return workbook


def xlsx(*rows):
    return saved(book(Lines=rows))


def with_parts(raw, parts, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(io.BytesIO(raw)) as old:
        parts = {name: old.read(name) for name in old.namelist()} | parts
    with zipfile.ZipFile(output := io.BytesIO(), "w", compression, compresslevel=1) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return output.getvalue()


def with_sheet(rows, before="", after=""):
    """`rows` follow a header of name and port."""
    header = "".join(f'<c t="inlineStr"><is><t>{key}</t></is></c>' for key in ("name", "port"))
    xml = f"<worksheet>{before}<sheetData><row>{header}</row>{rows}</sheetData>{after}</worksheet>"
    return with_parts(xlsx(), {SHEET: xml})
