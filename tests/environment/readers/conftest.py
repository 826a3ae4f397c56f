import datetime as dt
import zipfile
from xml.sax.saxutils import escape

import pytest

from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader

RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or a list of lines to a file."""

    def write(content, name="data.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read a path, or content written on the spot, for a scenario in `run_zone`."""

    def read(content, run_zone="UTC", quantity=None, **settings):
        path = content if hasattr(content, "exists") else write(content)
        return SeriesReader(run_zone).read(path, quantity=quantity, **settings)

    return read


@pytest.fixture
def refusal(read):
    """The message with which reading fails."""

    def refusal(content, **settings):
        with pytest.raises(InputError) as caught:
            read(content, **settings)
        return str(caught.value)

    return refusal


def xlsx_cell(place, value):
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    if isinstance(value, dt.datetime):
        serial = (value - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1)
        return f'<c r="{place}" s="1"><v>{serial!r}</v></c>'
    return f'<c r="{place}"><v>{value!r}</v></c>'


@pytest.fixture
def write_xlsx(tmp_path):
    """A bare workbook, from {sheet name: rows}."""

    def write_xlsx(sheets, extra_xml=""):
        path = tmp_path / "book.xlsx"
        with zipfile.ZipFile(path, "w") as book:
            names = links = ""
            for number, (name, rows) in enumerate(sheets.items(), 1):
                names += f'<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>'
                links += (
                    f'<Relationship Id="r{number}" Type="{RELATIONS}/worksheet" '
                    f'Target="worksheets/sheet{number}.xml"/>'
                )
                data = "".join(
                    f'<row r="{line}">'
                    + "".join(xlsx_cell(f"{chr(65 + i)}{line}", v) for i, v in enumerate(row))
                    + "</row>"
                    for line, row in enumerate(rows, 1)
                )
                book.writestr(
                    f"xl/worksheets/sheet{number}.xml",
                    f"<worksheet><sheetData>{data}{extra_xml}</sheetData></worksheet>",
                )
            book.writestr("[Content_Types].xml", "<Types/>")
            book.writestr(
                "_rels/.rels",
                f'<Relationships><Relationship Id="r" Type="{RELATIONS}/officeDocument" '
                'Target="xl/workbook.xml"/></Relationships>',
            )
            book.writestr(
                "xl/workbook.xml",
                f'<workbook xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>',
            )
            book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
            book.writestr(
                "xl/styles.xml",
                '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>',
            )
        return path

    return write_xlsx
