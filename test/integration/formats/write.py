"""Writes one table, and some awkward ones, with the libraries that people use. Takes a folder."""
import datetime as dt
import os
import sys
from decimal import Decimal
from xml.etree import ElementTree

import fastavro
import fastparquet
import openpyxl
import pandas
import pyarrow
import pyarrow.parquet
import xlsxwriter
import xlwt
from msoffcrypto.format.ooxml import OOXMLFile
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904

os.chdir(sys.argv[1])

HEADER = ["Name", "Zip", "Code", "Day", "At", "Opens", "Took", "Share", "Amount", "Paid"]
FORMATS = ["General", "General", "00000", "dd/mm/yyyy", "yyyy-mm-dd hh:mm", "hh:mm", "[h]:mm", "0.0%", '#,##0.00 "kr"', "General"]
ROWS = [
    ["Åse\n& <Co>", "10001", 501, dt.date(2025, 3, 4), dt.datetime(2025, 3, 4, 8, 15), dt.time(8, 30), dt.timedelta(hours=36, minutes=30), 0.125, 0.1 + 0.2, True],
    ["東京 a\\n", "20002", 12345, dt.date(1999, 12, 31), dt.datetime(2025, 3, 5, 23, 59, 59), dt.time(17, 0), dt.timedelta(minutes=5), 0.5, 1.234, False],
]


def with_openpyxl(name, is_1904=False, is_iso=False):
    book = openpyxl.Workbook(iso_dates=is_iso)
    if is_1904:
        book.epoch = CALENDAR_MAC_1904
    hidden = book.active
    hidden.append(["Lookup", "Value"])
    hidden.sheet_state = "hidden"
    sheet = book.create_sheet("March")
    book.create_sheet("Empty")
    book.active = 1
    sheet["B2"] = "Sales for\nMarch"
    sheet.merge_cells("B2:F2")
    for r, row in enumerate([HEADER, *ROWS], 4):
        for c, value in enumerate(row):
            cell = sheet.cell(r, c + 2, value)
            if r > 4:
                cell.number_format = FORMATS[c]
    sheet["B4"] = CellRichText("Na", TextBlock(InlineFont(b=True), "me"))
    sheet["C5"].comment = openpyxl.comments.Comment("Check this", "A")
    sheet["B7"], sheet["J7"] = "All of March", "=SUM(J5:J6)"
    book.save(name)


def with_xlsxwriter(name, **options):
    book = xlsxwriter.Workbook(name, options)
    sheet = book.add_worksheet()
    sheet.write_row(0, 0, HEADER)
    for r, row in enumerate(ROWS, 1):
        for c, value in enumerate(row):
            sheet.write(r, c, value, book.add_format({"num_format": FORMATS[c]}))
    sheet.write_formula(3, 8, "=SUM(I2:I3)", None, 1.534)
    book.close()


with_openpyxl("sales-openpyxl.xlsx")
with_openpyxl("sales-openpyxl-1904.xlsx", is_1904=True)
with_openpyxl("sales-openpyxl-iso.xlsx", is_iso=True)
with_xlsxwriter("sales-xlsxwriter.xlsx")
with_xlsxwriter("sales-xlsxwriter-inline-1904.xlsx", constant_memory=True, date_1904=True)

book = xlwt.Workbook()
sheet = book.add_sheet("March")
for r, row in enumerate([HEADER, *ROWS]):
    for c, value in enumerate(row):
        value = value / dt.timedelta(days=1) if isinstance(value, dt.timedelta) else value
        sheet.write(r, c, value, xlwt.easyxf(num_format_str=FORMATS[c] if r else "General"))
book.save("sales-xlwt.xls")

with open("sales-openpyxl.xlsx", "rb") as plain, open("locked.xlsx", "wb") as locked:
    OOXMLFile(plain).encrypt("secret", locked)

book = openpyxl.Workbook()
for row in [["Region", "Units", "Twice", "Ratio"], ["North", 2, "=B2*2", "=1/0"], [None, 3, "=B3*2", "=B3/2"], ["South", 4, "=B4*2", "=B4/2"]]:
    book.active.append(row)
book.active.merge_cells("A2:A3")
book.active.row_dimensions[4].hidden = True
book.save("formulas-openpyxl.xlsx")

book = xlsxwriter.Workbook("formulas-xlsxwriter.xlsx")
sheet = book.add_worksheet()
sheet.add_table("A1:B4", {"data": [[2], [3]], "total_row": True, "columns": [
    {"header": "Units", "total_function": "sum"}, {"header": "Twice", "formula": "=[@Units]*2"}]})
book.close()

frame = pandas.DataFrame({"year": [2024, 2024, 2025], "shop": ["A", "B", "A"], "units": [1, 2, 3], "third": [1 / 3, None, 2.5]})
frame.set_index(["year", "shop"]).to_excel("pandas.xlsx")
frame.set_index(["year", "shop"]).to_excel("pandas.ods")

orders = pandas.DataFrame({"id": [1, 2], "city": ["Málaga & Co", "€ town"], "total": [5.5, None]})
orders.to_xml("orders-pandas.xml", index=False)
orders.to_xml("orders-pandas-attributes.xml", index=False, attr_cols=list(orders))
orders.to_xml("orders-pandas-prefixed.xml", index=False, namespaces={"o": "urn:o"}, prefix="o", pretty_print=False, xml_declaration=False)
for encoding in ("utf-16", "windows-1252", "iso-8859-15", "us-ascii", "shift_jis"):
    ElementTree.parse("orders-pandas.xml").write(f"orders-{encoding}.xml", encoding=encoding, xml_declaration=True)

SCHEMA = {"type": "record", "name": "r", "fields": [
    {"name": "id", "type": "long"}, {"name": "zip", "type": ["null", "string"]},
    {"name": "price", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}}]}
for codec in ("null", "deflate", "snappy", "zstandard", "bzip2", "xz"):
    with open(f"{codec}.avro", "wb") as file:
        fastavro.writer(file, SCHEMA, ({"id": n, "zip": "10001", "price": Decimal("-3.25")} for n in range(5000)), codec=codec)

numbers = pandas.DataFrame({"id": range(50_000), "text": [None if n % 7 == 0 else f"row {n}" for n in range(50_000)]})
fastparquet.write("lz4-fastparquet.parquet", numbers, compression="LZ4", row_group_offsets=20_000)
for codec in ("lz4", "brotli", "zstd"):
    pyarrow.parquet.write_table(pyarrow.table(numbers), f"{codec}-pyarrow.parquet", compression=codec)
