from decimal import Decimal

import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.errors import InputError, LookoutWarning
from ground.time import (
    SCALES,
    SECOND_NS,
    format_time,
    format_utc,
    from_mjd,
    julian_date,
    parse_time,
    parse_utc,
)

instants = st.integers(parse_utc("1974-01-01"), parse_utc("2024-01-01"))


def test_zero_is_j2000():
    assert parse_time("2000-01-01T12:00:00", "TT") == parse_utc("2000-01-01T11:58:55.816Z") == 0


def test_leap_second():
    before, during = parse_utc("2016-12-31T23:59:59"), parse_utc("2016-12-31T23:59:60.5")
    assert parse_utc("2017-01-01T00:00:00") - before == 2 * SECOND_NS
    assert during - before == 1_500_000_000
    assert format_utc(during) == "2016-12-31T23:59:60.500000Z"
    assert parse_utc("2017-01-01T00:59:60.5+01:00") == during


def test_day_of_year():
    assert format_utc(parse_utc("2017-033T23:14:54.330")) == "2017-02-02T23:14:54.330000Z"


@pytest.mark.parametrize(
    ("scale", "clock", "tolerance_ns"),
    [
        ("TAI", "16:43:32", 0),
        ("TT", "16:44:04.184", 0),
        ("GPS", "16:43:13", 0),
        ("UT1", "16:42:59.5367", 1_000_000),  # the book has an earlier estimate of UT1
        ("TDB", "16:44:04.1856", 500_000),
    ],
)
def test_vallado_example_3_7(scale, clock, tolerance_ns):
    difference = parse_time(f"2004-05-14T{clock}", scale) - parse_utc("2004-05-14T16:43:00")
    assert abs(difference) <= tolerance_ns


@given(instants, st.sampled_from(SCALES))
def test_every_scale_reads_back(time_ns, scale):
    slack_ns = 1 if scale in ("UT1", "TDB") else 0
    assert abs(parse_time(format_time(time_ns, scale), scale) - time_ns) <= slack_ns


@given(instants)
def test_utc_agrees_with_erfa(time_ns):
    year, month, day, clock = erfa.d2dtf("UTC", 6, *erfa.taiutc(*erfa.tttai(*julian_date(time_ns))))
    text = "{}-{}-{} {}:{:02d}:{:02d}.{:06d}".format(year, month, day, *clock.tolist())
    assert abs(parse_utc(text) - time_ns) <= 1000


def test_ut1_is_smooth_across_a_leap_second():
    assert format_time(parse_utc("2016-12-31T12:00:00"), "UT1").startswith("2016-12-31T11:59:59.59")


def test_past_the_orientation_table_there_is_a_warning():
    with pytest.warns(LookoutWarning, match="orientation"):
        format_time(parse_utc("2150-01-01"), "UT1")


@pytest.mark.parametrize(
    "text",
    [
        " 2020-09-23 17:07:05.250 ",
        "2020-09-23t17:07:05,25z",
        "2020/9/23 17:07:05.25 UTC",
        "2020-09-23T19:07:05.25+02:00",
        "2020-09-24T02:37:05.25 +0930",
        "20200923T170705.25Z",
        "20200923170705.25",
        "2020:267:17:07:05.25",
        "23.09.2020 17:07:05,25",
        "23/09/2020 17:07:05.25",
        "9/23/2020 5:07:05.25 PM",
        "23 Sep 2020 17:07:05.25",
        "2020-Sep-23 17:07:05.25",
        "Wednesday, September 23rd, 2020 at 5:07:05.25 p.m. GMT",
        "2020-09-23T17:07:42.25 TAI",
    ],
)
def test_spellings(text):
    assert format_utc(parse_utc(text)) == "2020-09-23T17:07:05.250000Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/09/2020 05:37:00", "day and month is ambiguous"),
        ("20-09-03 05:37:00", "two-digit year"),
        ("2020-02-30T00:00:00", "day"),
        ("2019-366T00:00:00", "no day 366"),
        ("2020-09-03T25:00:00", "time of day"),
        ("2020-12-31T23:59:60", "no leap second"),
        ("2020-09-03T05:37:00 EST", "write it like"),
        ("1900-01-01T00:00:00", "year"),
        ("", "write it like"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_utc(text)


def test_modified_julian_date():
    assert format_utc(from_mjd(Decimal("59095.25"))) == "2020-09-03T06:00:00.000000Z"
