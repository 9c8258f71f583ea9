import pandas as pd
import pytest
from babel.dates import format_date

from rsbench_gym.importing.reader import read_table
from tests.rsbench_gym.importing.reader.samples import days, notes, refusal, values


@pytest.fixture
def dated(write):
    """A file whose values count its dates."""

    def dated(*dates, name="Date"):
        return write(f"{name};A\n" + "".join(f"{d};{i}\n" for i, d in enumerate(dates)))

    return dated


SPELLINGS = {
    ("day", "2024-03-15"): "2024-03-15|2024/3/15|2024.03.15|20240315|20240315.0|15/03/2024|"
    "3/15/2024|15.03.2024|15-Mar-2024|15-MAR-24|15MAR2024|Mar 15, 2024|Friday, March 15th, 2024|"
    "15. März 2024|15 de marzo de 2024|2024年3月15日|2024-03-15T00:00:00Z|3/15/2024 4:00 PM|"
    "2024-03-15 23:30:00-05:00|2024-03-15 00:00:00.000+0900|45366|1710460800|1710460800000|"
    "1710460800000000|1710460800000000000|15. Mrz 24|15 марта 2024 г.|2024. márc. 15.",
    (
        "month",
        "2024-02-29",
    ): "202402|2024-02|2024M02|2024m2|02/2024|Feb 2024|Feb-24|2024 Feb|2024.02",
    ("quarter", "2024-06-30"): "2024Q2|2024-q2|Q2 2024|2Q2024|2Q24|2024:Q2|20242",
    ("year", "2024-12-31"): "2024|2024.0",
}


@pytest.mark.parametrize(
    ("text", "precision", "day"),
    [(text, *result) for result, texts in SPELLINGS.items() for text in texts.split("|")],
)
def test_spellings(dated, text, precision, day):
    frame = read_table(dated(text))
    assert (frame.attrs["date_precision"], days(frame)) == (precision, [day])


@pytest.mark.parametrize("name", ["Date", ""])
def test_a_tenth_is_october_beside_hundredths(dated, name):
    frame = read_table(dated("1871.09", "1871.1", "1871.11", "1872.01", name=name))
    assert days(frame) == ["1871-09-30", "1871-10-31", "1871-11-30", "1872-01-31"]


def test_numbered_periods_are_months_or_quarters_by_how_far_they_count(dated):
    assert days(read_table(dated("2020.4", "2021.1"))) == ["2020-12-31", "2021-03-31"]
    assert days(read_table(dated("2020:04", "2021:01"))) == ["2020-12-31", "2021-03-31"]
    assert days(read_table(dated("2020.1", "2020.9"))) == ["2020-01-31", "2020-09-30"]
    assert "months or quarters" in refusal(dated("2020.1", "2020.2", "2020.3"))
    assert "months or quarters" in refusal(dated("2020:01", "2020:02"))
    assert "'2020.25' (line 2) is not a date" in refusal(dated("2020.25", "2020.5", "2020.75"))


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y"])
def test_only_one_order_gives_a_regular_series(dated, spelling):
    months = pd.date_range("2019-11-01", periods=30, freq="MS")
    frame = read_table(dated(*months[::-1].strftime(spelling)))
    assert list(frame.index) == list(months)
    assert values(frame) == {"A": list(range(29, -1, -1))}


def test_an_order_that_nothing_settles_is_asked_for(dated):
    path = dated("01/02/2024", "01/03/2024", "01/04/2024", "01/05/2024", "01/08/2024")
    assert "'01/02/2024' (line 2) may have the day or the month first" in refusal(path)
    assert "day_first" in refusal(path)
    assert days(read_table(path, day_first=True))[0] == "2024-02-01"
    assert days(read_table(path, day_first=False))[0] == "2024-01-02"


def test_dots_mean_the_day_first_unless_the_dates_say_otherwise(dated):
    assert days(read_table(dated("01.02.2024"))) == ["2024-02-01"]
    assert days(read_table(dated("01.02.2024", "01.13.2024"))) == ["2024-01-02", "2024-01-13"]


def test_orders_that_contradict(dated):
    assert "'01/14/2024' (line 3) has the month first" in refusal(dated("13/01/2024", "01/14/2024"))
    assert "(line 2) is not a date" in refusal(dated("13/01/2024"), day_first=False)


def test_two_digit_years_follow_the_order_of_the_file(dated):
    months = pd.date_range("1926-07-31", "2024-12-31", freq="ME")
    frame = read_table(dated(*months.strftime("%m/%d/%y")))
    assert list(frame.index) == list(months)
    assert "1926 to 2024" in notes(frame)


def test_a_short_year_that_may_come_first_is_refused(dated):
    texts = pd.bdate_range("2020-01-02", periods=40).strftime("%y-%m-%d")
    assert "may start with the year" in refusal(dated(*texts))


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "America/New_York"])
@pytest.mark.parametrize("step", ["B", "W-MON", "MS"])
def test_local_midnight_written_in_utc_keeps_its_day(dated, zone, step):
    local = pd.date_range("2021-03-01", periods=40, freq=step)
    assert list(read_table(dated(*local.tz_localize(zone).tz_convert("UTC"))).index) == list(local)


def test_a_close_written_in_utc_keeps_its_day(dated):
    local = pd.bdate_range("2021-03-01", periods=20)
    assert list(read_table(dated(*local.strftime("%Y-%m-%d 21:00:00+00:00"))).index) == list(local)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("Year,Month,A\n2024,2,1\n", "2024-02-29"),
        ("Month,Year,A\nMay,2024,1\n", "2024-05-31"),
        ("year,month,day,A\n2024,2,3,1\n", "2024-02-03"),
        ("Year,Quarter,A\n2024,3,1\n", "2024-09-30"),
    ],
)
def test_a_date_in_several_columns(write, text, day):
    frame = read_table(write(text))
    assert (days(frame), values(frame)) == ([day], {"A": [1]})


@pytest.mark.parametrize("bad", ["2024-02-30", "2024-O1-03", "2024-01", "", "#N/A", "########"])
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_faulty_date_is_never_passed_over(dated, bad, position):
    dates = ["2024-01-02", "2024-01-04", "2024-01-05"]
    dates.insert(position, bad)
    message = refusal(dated(*dates))
    assert f"line {position + 2}" in message
    assert repr(bad) in message


def test_repeated_dates_must_agree(write):
    frame = read_table(write("Date,A,B\n2024-01-02,1,\n2024-01-02,1.0,2\n"))
    assert values(frame) == {"A": [1], "B": [2]}
    assert "Merged" in notes(frame)
    message = refusal(write("Date,A\n2024-01-02 09:00,1\n2024-01-03,5\n2024-01-02 10:00,2\n"))
    assert "two values on 2024-01-02, '1' (line 2, column 'A') and '2' (line 4" in message


def test_prices_that_look_like_dates_are_not_dates(write):
    frame = read_table(write("Gold,Dow,When\n1871.01,38001,2024-01-02\n1871.02,38002,2024-01-03\n"))
    assert values(frame) == {"Gold": [1871.01, 1871.02], "Dow": [38001, 38002]}
    assert "no dates found" in refusal(write("Gold,A\n1871.01,1\n1902.1,2\n1850.12,3\n"))
    assert "no dates found" in refusal(write("Dow,A\n38001,1\n38002,2\n"))


def test_two_columns_of_dates_need_a_choice(write):
    path = write("Start,End,A\n2024-01-01,2024-01-31,1\n2024-02-01,2024-02-29,2\n")
    assert "date_column" in refusal(path)
    assert days(read_table(path, date_column="end")) == ["2024-01-31", "2024-02-29"]
    assert days(read_table(path, date_column=1)) == ["2024-01-01", "2024-02-01"]
    assert "no dates found under date_column 'A'" in refusal(path, date_column="A")


@pytest.mark.parametrize("second", ["Date", "Date.1", ""])
def test_series_with_their_own_dates_are_not_put_on_the_first_ones(write, second):
    rows = "2024-01-02,1,2024-01-02,5\n2024-01-03,2,2024-01-04,6\n"
    assert "hold different dates" in refusal(write(f"Date,A,{second},B\n{rows}"))


def test_own_dates_that_differ_in_one_row_of_many_are_found(write):
    dates = list(pd.bdate_range("2010-01-04", periods=1000).strftime("%Y-%m-%d"))
    rows = [f"{date},1,{date},2\n" for date in dates]
    assert list(read_table(write("Date,A,Date,B\n" + "".join(rows)))) == ["A", "B"]
    rows[777] = f"{dates[777]},1,{dates[778]},2\n"
    assert "hold different dates" in refusal(write("Date,A,Date,B\n" + "".join(rows)))


def test_own_dates_written_as_bare_numbers_are_found(write):
    rows = "202401,1,202402,5\n202402,2,202403,6\n"
    assert "hold different dates" in refusal(write("Date,A,Date.1,B\n" + rows))
    assert "hold different dates" in refusal(write(",A,,B\n" + rows))


def test_a_fraction_of_the_year_is_not_a_second_date(write):
    text = ",S&P,Date,\nDate,P,Fraction,CPI\n1871.09,4.4,1871.71,12\n1871.1,4.5,1871.79,13\n"
    assert days(read_table(write(text))) == ["1871-09-30", "1871-10-31"]


def test_a_misspelt_month_in_the_last_row_is_not_a_footer(dated):
    assert "line 3 has '3 Janaury 2024'" in refusal(dated("2 January 2024", "3 Janaury 2024"))


@pytest.mark.parametrize("years", ["2009-10 2010-11", "2011/12 2012/13", "1998-99 1999-00"])
def test_fiscal_years_are_not_months(dated, years):
    assert "look like fiscal years" in refusal(dated(*years.split()))
    assert days(read_table(dated("2010-11", "2010-12"))) == ["2010-11-30", "2010-12-31"]


def test_quarters_padded_like_months(dated):
    numbers = ["201902", "201903", "201904", "202001"]
    assert days(read_table(dated(*numbers)))[2:] == ["2019-12-31", "2020-03-31"]
    assert days(read_table(dated("201901", *numbers[:3])))[-1] == "2019-04-30"


def test_a_short_year_before_a_months_name_is_not_taken_for_the_day(dated):
    daily = pd.bdate_range("2020-01-02", periods=400)
    assert "may start with the year" in refusal(dated(*daily.strftime("%y-%b-%d")))
    for index in (daily, pd.date_range("2001", periods=20, freq="YE")):
        assert list(read_table(dated(*index.strftime("%d-%b-%y"))).index) == list(index)


@pytest.mark.parametrize("periods", ["M03 M06", "Q01 Q02", "March jun"])
def test_a_period_beside_the_year_is_part_of_the_date(write, periods):
    rows = "".join(f"2020,{period},1.5\n" for period in periods.split())
    frame = read_table(write("Year,Period,A\n" + rows))
    assert (days(frame), list(frame)) == (["2020-03-31", "2020-06-30"], ["A"])


@pytest.mark.parametrize("names", ["Jan,Feb,Mar,Apr", "Q1,Q2,Q3,Q4"])
def test_months_across_the_columns_are_not_yearly_series(write, names):
    assert "its own row" in refusal(write(f"Year,{names}\n2019,1,2,3,4\n2020,5,6,7,8\n"))


@pytest.mark.parametrize(
    "locale", ["da", "sv", "nb", "fi", "is", "pl", "hr", "tr", "ca", "hi", "ga"]
)
@pytest.mark.parametrize("pattern", ["d. MMM y", "d MMMM y", "LLLL y"])
def test_months_are_read_in_the_columns_language(dated, locale, pattern):
    months = pd.date_range("2021-01-31", periods=12, freq="ME")
    frame = read_table(dated(*(format_date(day, pattern, locale) for day in months)))
    assert list(frame.index) == list(months)
    assert values(frame) == {"A": list(range(12))}


def test_a_name_that_is_two_months_needs_another_beside_it(dated):
    assert days(read_table(dated("listopad 2021", "grudzień 2021")))[0] == "2021-11-30"
    assert days(read_table(dated("listopad 2021", "studeni 2021")))[0] == "2021-10-31"
    assert "'listopad 2021' (line 2) is in month 10 or 11" in refusal(dated("listopad 2021"))


def test_english_may_stand_among_one_other_languages_months(dated):
    assert days(read_table(dated("Mrz 24", "Apr 24", "May 24")))[::2] == [
        "2024-03-31",
        "2024-05-31",
    ]
    assert "not of one language" in refusal(dated("maaliskuu 2024", "kwiecień 2024"))


def test_foreign_months_have_a_column_but_tickers_are_not_taken_for_them(write):
    frame = read_table(write("Year,Md,A\n2020,apr,1\n2020,maj,2\n2020,okt,3\n"))
    assert days(frame) == ["2020-04-30", "2020-05-31", "2020-10-31"]
    assert list(read_table(write("Year,Ticker,A\n2020,GEN,1\n2021,GEN,2\n"))) == ["GEN"]
    assert len(read_table(write("Year,GEN,LUT,ELO,KAS\n2020,1,2,3,4\n")).columns) == 4
