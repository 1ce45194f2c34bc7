"""Which values meet, and which link nothing."""

import base64
import hashlib

import pyarrow as pa
import pytest

from dpa_spark import detect_communities

#: For each column, sets of spellings. Those of one set meet, and no others.
SPELLINGS = {
    "contact": [
        ["Eva.Kos@Example.org", " eva.kos@example.org ", "Eva <EVA.KOS@example.org>"],
        ["evakos@example.org", "mailto:evakos@example.org"],
        ["eva.kos+shop@gmail.com", "EvaKos@googlemail.com"],
        ["eva+shop@example.org"],
    ],
    "reach": [
        ["+44 20 7946 0018", "020 7946 0018", "0044 (0)20 7946 0018", "442079460018"],
        ["+1 207 946 0018", "(207) 946-0018", "1-207-946-0018", "tel:+1.207.946.0018"],
        ["+1 207 946 0018 ext. 12", "207-946-0018 X12"],
        ["+386 1 555 01 23", "01/555-01-23"],
        ["+39 06 6988 4857", "06 69884857"],
    ],
    "key": [
        [
            "6F9619FF-8B86-D011-B42D-00C04FC964FF",
            "{6f9619ff-8b86-d011-b42d-00c04fc964ff}",
            "urn:uuid:6f9619ff-8b86-d011-b42d-00c04fc964ff",
            "6F9619FF8B86D011B42D00C04FC964FF",
        ],
        ["00:1A:2B:3C:4D:5E", "00-1a-2b-3c-4d-5e"],
        ["5500 0000 0000 0004", "5500-0000-0000-0004", "5500000000000004"],
        ["Ljubljana", "LJUBLJANA", "ljubljana."],
        ["İZMİR", "izmir"],
        ["ΟΔΟΣ", "οδος"],
        ["1/23 High St.", "1-23 HIGH ST"],
        *(["123 High St"], ["1.11.2.3"], ["11.1.2.3"], ["ann.lee"], ["annlee"], ["-5"], ["5"]),
        *(["0015g00000abcde"], ["0015g00000ABCDE"], ["aXbYc"], ["axbyc"], ["Nan", "Nan "]),
    ],
}
PLACEHOLDERS = [
    *("Unknown", "NOT PROVIDED", "0.0.0.0", "00000000-0000-0000-0000-000000000000"),
    *("Test@Test.com", "noreply@shop.example", "999999999", "xxx", "- -"),
    hashlib.md5(b"").hexdigest().upper(),
    hashlib.sha1(b"null").hexdigest(),
    hashlib.sha256(b"test@test.com").hexdigest(),
    base64.b64encode(hashlib.sha256(b"").digest()).decode(),
]


def groups(column, values, **settings):
    rows = pa.table({"row": range(len(values)), column: values})
    found = detect_communities(rows, entity="row", link=column, **settings)
    return sorted(sorted(values[at] for at in each) for each in found)


@pytest.mark.parametrize("column", SPELLINGS)
def test_the_spellings_of_a_value_meet_and_no_others(column):
    sets = SPELLINGS[column]
    values = [spelling for each in sets for spelling in each]
    assert groups(column, values) == sorted(map(sorted, sets))


def test_a_number_without_a_country_meets_its_spellings_in_a_column_of_phones():
    numbers = ["020 7946 0018", "02079460018", "207 946 0019", "1 (207) 946 0019"]
    assert groups("mobile", numbers) == [sorted(numbers[:2]), sorted(numbers[2:])]


@pytest.mark.parametrize("value", [*PLACEHOLDERS, "(000) 000-0000", "+1 111 111 1111"])
def test_a_placeholder_links_nothing(value):
    assert groups("phone", [value, value]) == [[value], [value]]


def test_a_placeholder_that_is_declared_a_name_links():
    assert groups("card", ["test", "test"], literal="test") == [["test", "test"]]


@pytest.mark.parametrize(
    ("one", "other", "do_meet"),
    [
        ("phone1", "phone2", True),
        ("homePhone", "mobile", True),
        ("billing_address", "shipping_address", True),
        ("card_1", "card_2", True),
        ("card", "card_type", False),
        ("device_id", "user_id", False),
        ("customer_id", "member_id", False),
        ("card_id", "card_number", False),
        ("q1", "q2", False),
    ],
)
def test_values_meet_in_columns_of_one_kind(one, other, do_meet):
    rows = pa.table({"row": [1, 2], one: ["2025550143", None], other: [None, "2025550143"]})
    assert (list(detect_communities(rows, entity="row", link=[one, other])) == [{1, 2}]) == do_meet


@pytest.mark.parametrize(
    ("column", "ignored", "written"),
    [
        ("email", "Desk@Shop.example", "DESK@shop.example"),
        ("phone", "+1 202 555 0143", "2025550143"),
    ],
)
def test_an_ignored_value_is_ignored_in_any_spelling_also_when_remembered(column, ignored, written):
    rows = pa.table({"row": [1, 2], column: [written] * 2})
    first = detect_communities(rows, entity="row", link=column, ignore_value=ignored)
    assert list(first) == list(detect_communities(rows, previous=first)) == [{1}, {2}]
