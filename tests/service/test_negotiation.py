import pytest

from lundberg_service.gateway.negotiation import read_wishes


@pytest.mark.parametrize(
    ("query", "accept", "expected"),
    [
        (b"", "", "json"),
        (b"", "*/*", "json"),
        (b"", "application/xml", "json"),
        (b"", "text/html,application/xhtml+xml,image/webp,*/*;q=0.8", "json"),
        (b"", "Text/CSV; charset=utf-8", "csv"),
        (b"", "text/csv, */*", "csv"),
        (b"", "text/csv, application/json", "json"),
        (b"", "application/json;q=0.5, image/*", "svg"),
        (b"", "text/csv;q=0", "json"),
        (b"format=svg", "text/csv", "svg"),
    ],
)
def test_the_format(query, accept, expected):
    assert read_wishes(query, accept, "").format == expected


@pytest.mark.parametrize(
    ("prefer", "respond_async", "wait"),
    [
        ("", False, None),
        ("wait=0", False, 0),
        ('Wait = "10"', False, 10),
        ("respond-async, wait=2.5", True, 2.5),
        ("wait=-1", False, None),
        ("wait=nan, handling=lenient", False, None),
    ],
)
def test_the_wait(prefer, respond_async, wait):
    wishes = read_wishes(b"", "", prefer)
    assert (wishes.respond_async, wishes.wait) == (respond_async, wait)
