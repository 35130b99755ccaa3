import pytest
import xlsxwriter


@pytest.fixture
def file(tmp_path):
    def file(text, name="a.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return file


@pytest.fixture
def book(tmp_path):
    def book(name="a.xlsx", **sheets):
        with xlsxwriter.Workbook(tmp_path / name) as workbook:
            for title, rows in sheets.items():
                sheet = workbook.add_worksheet(title)
                for i, row in enumerate(rows):
                    sheet.write_row(i, 0, row)
        return tmp_path / name

    return book
