"""What a text stands for in a comparison: a number, a bound such as "<1", or a moment."""

import datetime
import decimal
import enum
import math
import re

from graphdb.util.csv_values import MISSING

NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?", re.ASCII)
#: From here on, a float cannot tell whole numbers apart.
LARGEST_EXACT = 2.0**53

# As assays report a value beyond their range.
_BOUND = re.compile(r"(<[<=]?|>[>=]?|[≤≥=~]) *([-+]?\.?\d.*)", re.ASCII | re.DOTALL)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = r"(?:(?:T|,? +)(?P<clock>\d.*))?"
_DATES = [
    re.compile(date + _CLOCK, re.ASCII | re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<iso>\d{8}|\d{4}-?W\d\d-?\d)",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<first>\d\d?)([-/.])(?P<second>\d\d?)\2(?P<year>\d{4}|(?<=/)\d\d)",
        r"(?P<day>\d\d?)[- /](?P<name>[a-z]{3,9})\.?[- /](?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)? *"
    r"(?P<half>[AP]M)? *(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?",
    re.ASCII | re.IGNORECASE,
)
# POSIX reads a year of two digits from this one on as 19xx.
_FIRST_SHORT_YEAR = 69
_NANOSECONDS, _SECONDS_A_DAY = 10**9, 86_400


class Holds(enum.Flag):
    """The kinds of value in a field."""

    NOTHING = 0
    NUMBERS = enum.auto()
    DATES = enum.auto()
    TEXT = enum.auto()
    #: A date such as 25/01/2024, one such as 01/25/2024, and one such as 03/11/2023.
    DAY_FIRST = enum.auto()
    MONTH_FIRST = enum.auto()
    EITHER_FIRST = enum.auto()

    @property
    def date_orders(self) -> tuple[bool, ...]:
        """The values of `day_first` that the field leaves possible."""
        shown = self & (Holds.DAY_FIRST | Holds.MONTH_FIRST)
        return {Holds.DAY_FIRST: (True,), Holds.MONTH_FIRST: (False,)}.get(shown, (True, False))


def kind_of(text: str) -> Holds:
    if text in MISSING:
        return Holds.NOTHING
    if not math.isnan(number_range(text)[0]):
        return Holds.NUMBERS
    parts = _date_parts(text)
    if parts is None or moment(text, day_first=True) is None:
        return Holds.TEXT
    first, second = int(parts.get("first", 0)), int(parts.get("second", 0))
    if first == second:
        return Holds.DATES
    if max(first, second) <= len(_MONTHS):
        return Holds.DATES | Holds.EITHER_FIRST
    return Holds.DATES | (Holds.DAY_FIRST if first > second else Holds.MONTH_FIRST)


def number(text: str) -> float:
    """NaN if the text is no number."""
    return float(text) if NUMBER.fullmatch(text) or text in ("inf", "-inf") else math.nan


def exact_number(text: str) -> decimal.Decimal | float:
    """For a text that is a number. Python compares the two types exactly."""
    return decimal.Decimal(text) if text.lstrip("+-").isdigit() else float(text)


def number_range(text: str) -> tuple[float, float]:
    """The least and the greatest number that a text may stand for, or NaNs if it stands for none."""
    if not (bound := _BOUND.fullmatch(text)):
        return (value := number(text)), value
    sign, value = bound[1], number(bound[2])
    if sign == "~" or math.isnan(value):
        return -math.inf, math.inf
    is_open = sign[-1] in "<>"
    if sign[0] in "<≤":
        return -math.inf, math.nextafter(value, -math.inf) if is_open else value
    return (math.nextafter(value, math.inf) if is_open else value), (value if sign == "=" else math.inf)


def moment(text: str, *, day_first: bool) -> int | None:
    """The nanoseconds since the year 1, or None if the text is no date. With no zone, it is in UTC.

    `day_first` decides only where the text leaves it open.
    """
    parts = _date_parts(text)
    try:
        day = parts and _day(parts, day_first)
    except ValueError:
        return None
    time = _time_of_day(parts["clock"]) if parts and "clock" in parts else 0
    return day.toordinal() * _SECONDS_A_DAY * _NANOSECONDS + time if day and time is not None else None


def iso_date(nanoseconds: int) -> str:
    day = nanoseconds // (_SECONDS_A_DAY * _NANOSECONDS)
    return datetime.date.fromordinal(min(max(1, day), datetime.date.max.toordinal())).isoformat()


def _date_parts(text: str) -> dict[str, str] | None:
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            return {name: part for name, part in found.groupdict().items() if part}
    return None


def _day(parts: dict[str, str], day_first: bool) -> datetime.date:
    """Raises ValueError if there is no such day."""
    if "iso" in parts:
        return datetime.date.fromisoformat(parts["iso"].upper())
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
    if "ordinal" in parts:
        return datetime.datetime.strptime(f"{year:04} {parts['ordinal']}", "%Y %j").date()
    if "name" in parts:
        is_meant = [month.startswith(parts["name"].lower()) for month in _MONTHS]
        return datetime.date(year, is_meant.index(True) + 1, int(parts["day"]))
    if "month" in parts:
        return datetime.date(year, int(parts["month"]), int(parts["day"]))
    day, month = int(parts["first"]), int(parts["second"])
    if month > len(_MONTHS) or (not day_first and day <= len(_MONTHS)):
        day, month = month, day
    return datetime.date(year, month, day)


def _time_of_day(text: str) -> int | None:
    """In nanoseconds from midnight in UTC, so that a zone can make it negative."""
    if not (found := _TIME.fullmatch(text)):
        return None
    hour, minute, second, zone_hours, zone_minutes = (
        int(found[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if hour > 24 or minute > 59 or second > 60:
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    zone = (60 * zone_hours + zone_minutes) * (-1 if found["sign"] == "-" else 1)
    seconds = 60 * (60 * hour + minute - zone) + second
    return seconds * _NANOSECONDS + int((found["fraction"] or "")[:9].ljust(9, "0"))
