import pytest

from rsbench_gym import read_table
from rsbench_gym.importing.reader import workbooks
from tests.rsbench_gym.importing.reader.old_excel import contained, excel_2, excel_97, record
from tests.rsbench_gym.importing.reader.samples import DAYS, days, refusal, values

FILES = {
    "usual": contained(excel_97()),
    "directory out of order": contained(excel_97(), in_order=False),
    "no container": excel_97(),
    "Excel 2": excel_2(),
}


@pytest.mark.parametrize("kind", FILES)
def test_an_xls_sheet_with_dates_and_an_error_cell(write, kind):
    frame = read_table(write(FILES[kind], "old.xls"))
    assert (days(frame), values(frame)) == (DAYS[:2], {"A": [1.234, None]})


def test_a_file_that_names_no_code_page_takes_the_encoding(write):
    path = write(excel_2("Złoto".encode("cp1250")))
    assert list(read_table(path, encoding="cp1250")) == ["Złoto"]


def test_a_container_with_a_loop_is_refused(write):
    assert "damaged" in refusal(write(contained(excel_97(), in_order=False, has_loop=True)))


def test_a_cell_far_outside_the_sheet_is_kept_from_calamine(write, monkeypatch):
    monkeypatch.delattr(workbooks, "workbook_sheets")  # which would take gigabytes
    stream = excel_97()[:-4] + record(0x203, "HHHd", 8000, 8000, 0, 1.0) + record(0xA, "")
    assert "damaged" in refusal(write(contained(stream)))
