"""Encodings, containers, workbooks and limits."""

import datetime as dt
import gzip
import hashlib
import zipfile

import pandas as pd
import pytest

from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader, decode_text, files, grid, reader

PLAIN = "time,load_kw\n2024-01-01 00:00,1.5\n2024-01-01 01:00,2.5\n"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8", "École 学校"),
        ("utf-8-sig", "École 学校"),
        ("utf-16", "École 学校"),
        ("utf-16-le", "École"),
        ("utf-16-be", "École"),
        ("utf-32", "École"),
        ("cp1252", "Bäckerei Süß €"),
        ("cp1250", "Szkoła główna"),
        ("cp1251", "Нагрузка школы"),
    ],
)
def test_a_scenario_saved_on_windows_decodes(encoding, name):
    text = f'[[sites]]\nname = "{name}"\n'
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "s.toml") == text


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1253", "Σχολείο"), ("cp932", "電力量"), ("cp1254", "Güneş")]
)
def test_a_column_is_found_whichever_code_page_was_guessed(read, encoding, name):
    series = read(f"time,other,{name}\n2024-01-01 00:00,1,2\n".encode(encoding), column=name)
    assert series.values.tolist() == [2]
    assert "not UTF-8" in series.notes[0]


def test_one_bad_byte_in_utf8_is_named_by_its_line():
    with pytest.raises(InputError, match=r"s\.toml, line 2"):
        decode_text("é é é é\n".encode() + b"\xff\n", "s.toml")


def test_archives_are_known_by_content_and_not_by_name(read, write, tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("export.csv", PLAIN)
    for path in (write(gzip.compress(PLAIN.encode()), "data.txt"), tmp_path / "export.zip"):
        assert read(path).values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "It is empty"),
        (b"time,load\n", "no rows of numbers"),
        (gzip.compress(PLAIN.encode())[:-9], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"PAR1 broken", "Parquet"),
        (b"\xd0\xcf\x11\xe0 broken", "workbook"),
        (b"<html><table></table></html>", "web page"),
        (b'{"load": [1, 2]}', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(refusal, content, cause):
    message = refusal(content)
    assert "data.csv" in message
    assert cause in message


def test_a_mistyped_file_name_gets_a_suggestion(refusal, write):
    assert "Did you mean 'loads.csv'?" in refusal(write(PLAIN, "loads.csv").with_name("lods.csv"))


def test_a_workbook_is_read_from_its_longest_sheet(read, write_xlsx):
    rows = [[dt.datetime(2024, 1, 1, hour), 1.234 + hour] for hour in range(3)]
    data = [["Meter export"], [], ["Time", "Load [kW]"], *rows, ["Total", 6.702]]
    series = read(write_xlsx({"About": [["Made by", "a meter"]], "Data": data}))
    assert series.values.tolist() == pytest.approx([1.234, 2.234, 3.234])
    assert series.start == pd.Timestamp("2024-01-01T00:00Z")
    assert "'About'" in series.notes[0]


def test_a_fault_in_a_workbook_is_named_by_its_row(refusal, write_xlsx):
    rows = [[dt.datetime(2024, 1, 1, hour), "oops" if hour == 2 else hour] for hour in range(5)]
    assert "row 6" in refusal(write_xlsx({"Data": [[], [], ["Time", "kW"], *rows]}))


def test_a_csv_opened_into_one_column_of_a_workbook(read, write_xlsx):
    rows = [[line] for line in PLAIN.splitlines()]
    assert read(write_xlsx({"Data": rows})).values.tolist() == [1.5, 2.5]


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(refusal, write_xlsx):
    stray = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    assert "limit" in refusal(write_xlsx({"Data": [["kW"], [1]]}, stray))


def test_a_damaged_workbook(refusal, tmp_path):
    path, sheet = tmp_path / "book.xlsx", "xl/worksheets/sheet1.xml"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr(sheet, "<worksheet/>")
        book.writestr("[Content_Types].xml", "<Types/>")
    data = bytearray(path.read_bytes())
    data[data.index(sheet.encode()) + len(sheet)] = 0xFF
    assert "cannot be opened as a workbook" in refusal(bytes(data))


def test_ods(read, tmp_path):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(kind, attribute, value):
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    rows = row(*(cell("string", "string-value", name) for name in ("time", "load (W)")))
    for hour in (0, 1):
        time = cell("date", "date-value", f"2024-01-01T0{hour}:00:00")
        rows += row(time, cell("float", "value", 500 + hour))
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Data">{rows}</table:table>')
    assert read(tmp_path / "book.ods").values.tolist() == [0.5, 0.501]


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Paris"])
def test_parquet_keeps_its_index_and_zone(read, tmp_path, zone):
    times = pd.date_range("2024-10-27", periods=10, freq="30min", tz=zone)
    pd.DataFrame({"load_kwh": [1.125, 250.0] * 5}, times).to_parquet(tmp_path / "load.parquet")
    series = read(tmp_path / "load.parquet")
    assert series.values.tolist() == [251.125] * 5
    assert series.start == pd.Timestamp("2024-10-27", tz=zone or "UTC")


def test_a_file_is_parsed_once_for_all_its_columns(write, monkeypatch):
    calls = []
    for name in ("parse_table", "build_timeline"):
        real = getattr(reader, name)
        monkeypatch.setattr(reader, name, lambda *a, real=real: calls.append(real) or real(*a))
    path = write(["time,a,b,c", "2024-01-01 00:00,1,2,3"])
    source = SeriesReader("UTC")
    found = [source.read(path, quantity="power", column=c, unit="kW") for c in source.columns(path)]
    assert [series.values[0] for series in found] == [1, 2, 3]
    assert len(calls) == 2
    assert source.checksums == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}


def test_a_file_over_the_size_limit_is_refused_unread(refusal, write):
    path = write(b"")
    with path.open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    assert "1,073,741,824 bytes" in refusal(path)


def test_the_size_limit_holds_for_what_is_unpacked(refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", "1\n" * 6000)
    for content in (gzip.compress(b"1\n" * 6000), tmp_path / "big.zip"):
        assert "10,000 bytes when unpacked" in refusal(content)


def test_limits_on_lines_columns_and_hours(refusal, monkeypatch):
    assert "20,000 columns" in refusal(["1;" * 20_001])
    assert "439,200 rows without times" in refusal("kW\n" + "1\n" * 439_201)
    times = ["1924-01-01 00:00", "2024-01-01 01:00", "2024-01-01 02:00", "2024-01-01 03:00"]
    message = refusal(["time,kW", *(f"{time},1" for time in times)])
    assert "line 2" in message
    assert "439,200 hours" in message
    monkeypatch.setattr(grid, "MAX_ROWS", 2)
    assert "2 lines" in refusal(PLAIN)
