import pytest

from rsbench_gym.importing.reader import read_table
from tests.rsbench_gym.importing.reader.samples import notes, refusal, values


@pytest.fixture
def column(write):
    """A file with one column of cells."""

    def column(*cells, separator=";"):
        rows = (f'{2000 + i}{separator}"{cell}"\n' for i, cell in enumerate(cells))
        return write(f"Year{separator}A\n" + "".join(rows))

    return column


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.30000000000000004", 0.1 + 0.2),
        ("+1.5", 1.5),
        (".5", 0.5),
        ("1.5E-3", 0.0015),
        ("-1,5e+3", -1500),
        ("1,234,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("1.234,5", 1234.5),
        ("0,125", 0.125),
        ("1 234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("−1.5", -1.5),
        ("1,5-", -1.5),
        ("(1,234.50)", -1234.5),
        ("($1.5)", -1.5),
        ("-$1.5", -1.5),
        ("$-1.5", -1.5),
        ("HK$ 1.5", 1.5),
        ("1,5 €", 1.5),
        ("1,5 SEK", 1.5),
        ("Fr. 1.5", 1.5),
        ("1.1K", 1100),
        ("2,5M", 2.5e6),
        ("-1,25 %", -1.25),
        ("(1.5%)", -1.5),
    ],
)
def test_spellings(column, text, value):
    frame = read_table(column(text))
    assert values(frame) == {"A": [value]}
    assert frame.attrs["percent_columns"] == ["A"] * ("%" in text)


@pytest.mark.parametrize(
    "mark", ["", ".", "-", "—", "NA", "n/a", "NaN", "null", "None", "ND", "#N/A", "#DIV/0!", "-999"]
)
def test_missing_marks(column, mark):
    assert values(read_table(column("1.5", mark, "2"))) == {"A": [1.5, None, 2]}


def test_a_missing_code_is_a_number_among_numbers_of_its_size(column):
    frame = read_table(column("-12.5", "-99.99"))
    assert values(frame) == {"A": [-12.5, None]}
    assert "'-99.99' as missing" in notes(frame)
    assert values(read_table(column("-250.5", "-99.99"))) == {"A": [-250.5, -99.99]}


@pytest.mark.parametrize(
    "text", ["1.5x", "inf", "1e999", "1,23.5", "1.2.3", "1,5", "0x10", "closed"]
)
def test_a_faulty_number_is_never_passed_over(column, text):
    assert f"{text!r} (line 3, column 'A')" in refusal(column("1.5", text, "2.5"))


def test_amounts_in_an_unknown_unit_are_not_dropped_as_text(column):
    assert "'12.5 pts' (line 2, column 'A')" in refusal(column("12.5 pts", "13.5 pts"))


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_mark_that_nothing_settles_is_asked_for(column, text, point, comma):
    path = column("7", text)
    assert f"{text!r} (line 3, column 'A') may set off decimals or thousands" in refusal(path)
    assert values(read_table(path, decimal=".")) == {"A": [7, point]}
    assert values(read_table(path, decimal=",")) == {"A": [7, comma]}


def test_a_point_is_the_decimal_mark_between_commas(column):
    assert values(read_table(column("1.234", separator=","))) == {"A": [1.234]}


def test_any_cell_settles_the_mark_for_all_columns(write):
    rows = [f"{1700 + i};5.925;7\n" for i in range(400)]
    rows[203] = "1903;5.925;7,5\n"
    assert set(read_table(write("Year;A;B\n" + "".join(rows)))["A"]) == {5925}


def test_percent_signs_on_part_of_a_column(column):
    assert "'0.02' (line 3, column 'A') has none" in refusal(column("1.5%", "0.02"))
    assert values(read_table(column("1.5%", "0"))) == {"A": [1.5, 0]}


@pytest.mark.parametrize("cell", ["101,59'109,97", "1,23.456"])
def test_a_decimal_comma_never_groups_digits(write, cell):
    path = write(f"date;x\n2024-01-02;1,5\n2024-01-03;{cell}\n")
    assert "line 3, column 'x') is not a finite number" in refusal(path)
