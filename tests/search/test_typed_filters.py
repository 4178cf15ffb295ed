"""Moments compare as moments, whole numbers exactly, and bounds such as "<1" as bounds. In every format."""

import datetime as dt
import operator
import random

import numpy as np
import pytest
from samples import chain
from search_paths import create_in_format

import graphdb

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}


@pytest.fixture(params=[1, 2, 3])
def holding(request, tmp_path):
    """A database in which the graphs a, b, c... have these values of x. Each is in a block of its own."""
    with create_in_format(request.param, tmp_path / "db") as db:

        def fill(*values):
            for key, value in zip("abcdefghijklmnop", values):
                db.add(key, chain("AB"), {"x": value})
            return lambda where: "".join(db.select(where))

        fill.db = db
        yield fill


def test_moments_in_every_spelling(holding):
    zone = dt.timezone(dt.timedelta(hours=2))
    same = [
        *("2024-05-01T12:00+02:00", "2024-05-01 10:00:00Z", "20240501T100000Z", "2024-05-01T05:00-0500"),
        *("2024-W18-3T10:00:00,0Z", "2024-122T10Z", "2024-05-01t10:00z", "2024/05/01 10:00 AM UTC"),
        *(dt.datetime(2024, 5, 1, 12, tzinfo=zone), np.datetime64("2024-05-01T10:00"), "1 May 2024 10:00"),
    ]
    passing = holding(*same, "2024-05-01T11:00Z", "2024-05-01T10:00:00.000000001Z", None, "n/a")
    for text in map(str, same):
        assert passing(f"x = '{text}'") == passing(f"x <= '{text}'") == "abcdefghijk"
        assert passing(f"x > '{text}'") == "lm"
    assert passing({"x": same[-3]}) == passing("x in (2024-05-01T10:00, 2020-01-01)") == "abcdefghijk"
    assert passing("x < '2024-05-01T10:30:00Z'") == "abcdefghijkm"
    assert passing("x >= '2024-05' and x < '2024-06'") == "abcdefghijklm"


def test_random_moments_against_datetime(db):
    rng, start = random.Random(0), dt.datetime(2023, 12, 31, tzinfo=dt.UTC)

    def moment():
        zone = dt.timezone(dt.timedelta(minutes=30 * rng.randint(-24, 24)))
        return (start + dt.timedelta(hours=rng.randrange(48))).astimezone(zone)

    moments = {str(number): moment() for number in range(100)}
    spellings = [lambda at: at, dt.datetime.isoformat, lambda at: at.strftime("%Y%m%dT%H%M%S%z")]
    db.add_many((key, chain("A"), {"at": rng.choice(spellings)(at)}) for key, at in moments.items())
    for sign, holds in [*ORDERS.items()] * 10:
        bound = moment()
        assert db.select(f"at {sign} '{bound}'") == [key for key, at in moments.items() if holds(at, bound)]


def test_whole_numbers_compare_exactly(holding):
    base = 1_700_000_000_000_000_000
    values = [base + 1, base + 2, str(base + 3), float(base), np.int64(base - 1), -base - 1, 10**30 + 1, 5]
    passing = holding(*values)
    for bound in (base - 1, base, base + 1, base + 2, -base, 10**30):
        for sign, holds in ORDERS.items():
            expected = "".join(key for key, value in zip("abcdefgh", values) if holds(int(value), bound))
            assert passing(f"x {sign} {bound}") == passing(f"x {sign} '{bound}'") == expected


def test_has(holding):
    passing = holding(
        ["a", "b"], {"b", 7}, ("ab",), "a", "cat", [], None, np.array([7.0, 1.5]), '["a"]', {"a": 1}
    )
    assert passing("x has a") == "adi"
    assert passing("x has 7") == passing("x has '7'") == passing("x has 7.0") == "bh"
    assert passing("x has a and x has b") == "a"
    assert passing("not x has a") == passing("x not has a") == "bcefghj"
    assert passing("x = has") == ""


def test_bounds_of_an_assay(holding):
    passing = holding("<1", 12.5, ">10000", "≤ 5", ">=100", "=7", "n/a")
    assert passing("x < 100") == "abdf"
    assert passing("x >= 100") == "ce"
    assert passing("x = 7") == "f"
    assert passing("x = '<1'") == "a"
    assert passing("x < 0.5 or x <= 5") == "ad"
    for where, keys, count in [
        ("x < 0.5", "", "2 graphs, such as 'a'"),
        ("not x < 0.5", "bcefg", "2 graphs"),
        ("x < 1", "a", "1 graph, such as 'd'"),
        ("x > 100", "c", "1 graph"),
        ("x != 20000", "abdfg", "2 graphs"),
    ]:
        with pytest.warns(graphdb.GraphDBWarning, match=f"leaves out {count}.*only a bound") as caught:
            assert passing(where) == keys
        assert len(caught) == 1


@pytest.mark.parametrize(
    "dates",
    [
        ("03/11/2023", "25/01/2024", "14/12/2022"),
        ("11/03/2023", "1/25/2024", "12/14/22"),
        ("3.11.2023 08:00", "25.01.2024 17:30", "14.12.2022"),
        ("03-Nov-2023", "January 25, 2024", "14 Dec 2022"),
    ],
)
def test_a_field_shows_the_order_of_its_dates(holding, dates):
    passing = holding(*dates)
    assert passing("x > 2023-06-01") == passing("x > '2023'") == passing("x > '30/06/2023'") == "ab"
    assert passing("x = 2022-12-14") == "c"


def test_a_bound_is_read_in_the_order_of_the_field(holding):
    passing = holding("03/11/2023", "25/01/2024", "14/12/2022", "13/03/2023")
    assert passing("x > '01/06/2023'") == "ab"


def test_dates_that_do_not_show_their_order(holding):
    passing = holding("03/11/2023", "05/01/2024", "04/12/2022", "25/12/2022")
    del holding.db["d"]
    with pytest.warns(graphdb.GraphDBWarning, match="whether the day or the month comes first"):
        assert (passing("x > 2023-06-01"), passing("x > 2023-01-01")) == ("b", "ab")


def test_text_among_dates_is_not_ordered_in_silence(holding):
    passing = holding("2024-01-01", "unknown", "", "2024-02-01_run7")
    with pytest.warns(graphdb.GraphDBWarning, match="1 graph, such as 'b'.*no date"):
        assert passing("x > 2023-06-01") == "ad"
    with pytest.warns(graphdb.GraphDBWarning, match="no value of 'x' is a number"):
        assert passing("x > 2023") == ""


@pytest.mark.parametrize(
    ("values", "where", "message"),
    [
        ([1], "num_nodes < abc", "holds numbers"),
        ([1], "edges >= '2024-01-01'", "holds numbers"),
        ([1, "<5", "n/a", None], "x < 300g", "holds numbers, and '300g' is none"),
        (["2024-01-01"], "x > yesterday", "holds dates"),
        (["2024-01-01"], "x > 2023-13-45", "holds dates"),
    ],
)
def test_an_order_against_another_type_is_an_error(holding, values, where, message):
    with pytest.raises(graphdb.InvalidInputError, match=message):
        holding(*values)(where)


def test_codes_still_compare_as_text(holding):
    assert holding("A1", 17, "C3")("x < B") == "ab"


def test_the_tables_of_an_assay_and_of_dates(db, tmp_path):
    (tmp_path / "a.tsv").write_text("id\tLigand SMILES\tKi (nM)\nx\tCCO\t<1\ny\tCCN\t12.5\nz\tCCC\t>10000\n")
    (tmp_path / "d.csv").write_text("id,smiles,made\na,CO,07/10/2021\nb,CN,28/02/2022\nc,CC,19/11/2020\n")
    db.add_many(graphdb.read([tmp_path / "a.tsv", tmp_path / "d.csv"]))
    assert db.select("`Ki (nM)` < 100") == ["x", "y"]
    assert db.select("made > 2021-08-01") == ["a", "b"]
