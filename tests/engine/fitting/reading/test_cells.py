import math
from datetime import date

import pytest

from lundberg.fitting.reading.cells import amount_readings, date_readings, is_amount, is_date

NEITHER = math.nan


@pytest.mark.parametrize(
    ("cell", "with_point", "with_comma"),
    [
        ("1234", 1234, 1234),
        ("1.234", 1.234, 1234),
        ("0.234", 0.234, NEITHER),
        ("1234,567", NEITHER, 1234.567),
        ("1,234,567", 1234567, NEITHER),
        ("12,34,567.50", 1234567.5, NEITHER),
        ("1'234.50", 1234.5, NEITHER),
        ("1\u202f234,50\u00a0€", NEITHER, 1234.5),
        ("US$ 1,234.50", 1234.5, NEITHER),
        ("kr.100", 100, 100),
        ("kr. 1.234,-", 1.234, 1234),
        ("Fr. 12.50", 12.5, NEITHER),
        ("($12.50)", -12.5, NEITHER),
        (" $-   ", 0, 0),
        ("12,50-", NEITHER, -12.5),
        ("−€12.50", -12.5, NEITHER),
        ("1.234E+03", 1234, NEITHER),
        ("1,234E+03", NEITHER, 1234),
        ("１２．５", 12.5, NEITHER),
        ('="12.5"', 12.5, NEITHER),
    ],
)
def test_an_amount_is_read_under_each_decimal_mark_that_fits(cell, with_point, with_comma):
    assert amount_readings(cell)[:2] == pytest.approx((with_point, with_comma), nan_ok=True)


@pytest.mark.parametrize(
    "cell",
    [
        "12k",
        "1.5 m",
        "3 Mio €",
        "k€ 12",
        "12%",
        "1,23,4",
        "1.2.3",
        "12 34",
        "10-20",
        "<500",
        "nan",
        "1_000",
        "10²",
        True,
    ],
)
def test_what_is_not_plainly_an_amount_is_none(cell):
    assert not is_amount(cell)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-01-31", "2024/1/31", "2024-01-31T23:59:59.5-05:00", "2024-01-31 11:59 PM", "2024年1月31日"),
        *("31 Jan 2024", "31-JAN-24", "31JAN2024:00:00:00", "January 31st, 2024", "Wed, 31 Jan 2024"),
        *(
            "31. Januar 2024",
            "31 janv. 2024",
            "31 de enero de 2024",
            "20240131",
            20240131.0,
            "45322",
            45322.75,
        ),
    ],
)
def test_a_date_that_leaves_nothing_open(cell):
    assert set(date_readings(cell)) == {date(2024, 1, 31)}


@pytest.mark.parametrize("cell", ["2024-04", "04/2024", "202404", "Apr-24", "April 2024", "2024Q2"])
def test_a_month_or_quarter_is_its_first_day(cell):
    assert set(date_readings(cell)) == {date(2024, 4, 1)}


def test_a_numeric_date_is_read_in_each_order():
    assert date_readings("03/04/05") == (date(2005, 4, 3), date(2005, 3, 4), date(2003, 4, 5))
    assert date_readings("13.04.1995") == (date(1995, 4, 13), None, None)


@pytest.mark.parametrize("cell", ["2023-02-29", "9999-12-31", "1900-01-01", "24-Jan", "12", "soon", "1.5"])
def test_impossible_dates_and_placeholders_are_none(cell):
    assert not is_date(cell)
