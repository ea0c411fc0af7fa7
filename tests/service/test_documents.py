import json

import pytest

from lundberg.errors import InvalidRequest
from lundberg_service.documents import read_json


def read(text, max_depth=4, max_values=1_000_000):
    return read_json(text.encode(), max_depth=max_depth, max_values=max_values)


@pytest.mark.parametrize(
    ("text", "pointer", "words"),
    [
        ("  ", "", "empty"),
        ('{"a": 1,\n "b": }', "", "line 2, column 7"),
        ('{"a": [1, -Infinity]}', "/a/1", "-Infinity is not a number"),
        ('{"a/b": {"c": 1, "d": 1, "d": 2}}', "/a~1b/d", "more than once"),
        ('{"a": [[[[1]]]]}', "/a/0/0/0", "limit of 4 levels"),
        pytest.param("1" * 5000, "", "thousands of digits", id="long number"),
        pytest.param(json.dumps({"a": [0] * 100_001}), "/a", "100,001 entries", id="long list"),
        pytest.param(json.dumps({"values": [0] * 1_000_001}), "", "1,000,000 values", id="many values"),
        pytest.param(json.dumps({"values": [[]] * 100_001}), "", "100,000 objects", id="many lists"),
    ],
)
def test_a_flaw_is_named_and_located(text, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        read(text)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


def test_what_is_just_within_the_limits_is_read():
    document = {"a": [[[1]]], "b": [0] * 100_000, "values": [1.5] * 200_000}
    assert read(json.dumps(document)) == document


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_with_a_mark_is_read(encoding):
    assert read_json('{"é": 1}'.encode(encoding), max_depth=2, max_values=100) == {"é": 1}
