"""Times of day and dates as loggers and spreadsheets write them."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from .cells import latin

_CLOCK = re.compile(r"(\d{1,4})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d{1,9})?))?)? ?(?:([ap])\.? ?m\.?)?", re.IGNORECASE)
_STAMP = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:(?:T|,? )(.+?)(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?)?")
_NAMED_MONTH = re.compile(r"(\d\d?)[- ]([a-z]{3})[a-z]{0,6}[- ](\d{4}|\d\d)(.*)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SOLAR_HIJRI_YEARS = range(1300, 1500)


def parse_hours(text: str) -> float | None:
    """The hours in `6:30`, `06:30:00`, `6h30` or `6:30 pm`."""
    match = _CLOCK.fullmatch(latin(text))
    if not match:
        return None
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    if minutes >= 60 or seconds >= 60 or (match[4] and hours > 12):
        return None
    if match[4]:
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return hours + minutes / 60 + seconds / 3600


def moment(text: str, day_first: bool) -> datetime | None:
    """A date with an optional time, as the clock on the wall showed it."""
    text = latin(text)
    named = _NAMED_MONTH.fullmatch(text)
    if named and named[2].lower() in _MONTHS:
        text, day_first = f"{named[1]}/{_MONTHS.index(named[2].lower()) + 1}/{named[3]}{named[4]}", True
    match = _STAMP.fullmatch(text)
    hours = parse_hours(match[4] or "0") if match else None
    if not match or hours is None or hours > 24:
        return None
    year, month, day = map(int, match.groups()[:3])
    if len(match[1]) <= 2:
        year, month, day = (day, month, year) if day_first else (day, year, month)
        year += 2000 if year < 100 else 0
    try:
        date = _solar_hijri(year, month, day) if year in _SOLAR_HIJRI_YEARS else datetime(year, month, day)
        return date + timedelta(seconds=round(hours * 3600))
    except (ValueError, OverflowError):
        return None


def _solar_hijri(year: int, month: int, day: int) -> datetime:
    """By the 33-year cycle, counted from New Year 1400."""
    if not (1 <= month <= 12 and 1 <= day <= (31 if month <= 6 else 30)):
        raise ValueError(month, day)
    leap_days = (8 * year + 21) // 33 - (8 * 1400 + 21) // 33
    days = 365 * (year - 1400) + leap_days + 30 * (month - 1) + min(month - 1, 6) + day - 1
    return datetime(2021, 3, 21) + timedelta(days=days)
