"""Dates as people write them."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

# English, French, German, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = """
january janvier januar enero janeiro gennaio januari janv ene gen
february fevrier februar febrero fevereiro febbraio februari fevr fev
march mars marz marzo marco maart mrz mrt
april avril abril aprile avr abr
may mai mayo maio maggio mei mag
june juin juni junio junho giugno giu
july juillet juli julio julho luglio juil lug
august aout agosto augustus ago
september septembre septiembre setembro settembre sept set
october octobre oktober octubre outubro ottobre okt out ott
november novembre noviembre novembro
december decembre dezember diciembre dezembro dicembre dez dic
"""
_MONTHS = {
    name: month
    for month, line in enumerate(_MONTH_NAMES.strip().split("\n"), 1)
    for name in (*line.split(), line[:3])
}
_FILLER = re.compile(
    "(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|at|t|[年月日년월일]"
)
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(z\b|(?:utc|gmt|ut)\b|[ecmp][sd]t\b|ces?t\b)?\s*"
    r"(?:([-+])(\d\d?)(?::?(\d\d))?(?!\d)(?:\s*\([\w -]+\))?)?"
)
_HOURS = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_HOURS |= {"cet": 1, "cest": 2}
_EPOCH, _SINCE_EPOCH = (
    datetime(1970, 1, 1, tzinfo=UTC),
    re.compile(r"(\d{9,10})(\.\d+|(?:\d{3}){,3})"),
)
_COMPACT = re.compile(r"((?:19|20)\d{6})t?(\d\d)(\d\d)(\d\d)?(z?)")
# A spreadsheet counts days from here. With five digits they reach from 1927 to 2173.
_DAY_ZERO, _DAY_NUMBER = datetime(1899, 12, 30), re.compile(r"\d{5}([.,]\d+)?")
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")
_TOKEN = re.compile(r"[0-9]+|[^\W\d]+|[^\s,./'-]")


class Readings(NamedTuple):
    """What a cell means in each order. It is `evident` if it could be nothing but a date."""

    day_first: datetime | None = None
    month_first: datetime | None = None
    timed: bool = False
    evident: bool = False


def read_date(cell: str) -> Readings:
    """A year, a quarter or a month stands for its first day.

    A number of five digits is a spreadsheet's. A long one is a Unix time, unless it spells a date.
    """
    text = cell.strip().lower()
    if not text.isascii():
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", bare)
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups("00")
        if (readings := read_date(f"{day} {hour}:{minute}:{second}{zone}")).day_first:
            return readings
    if _DAY_NUMBER.fullmatch(text):
        moment = _DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
        return Readings(moment, moment, timed=not text.isdecimal())
    if quarter := _QUARTER.fullmatch(text):
        text = f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
    if since := _SINCE_EPOCH.fullmatch(text):
        moment = _EPOCH + timedelta(seconds=float(f"{since[1]}.{(since[2] or '0').lstrip('.')}"))
        return Readings(moment, moment, timed=True)
    clock = _CLOCK.search(text)
    text = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    tokens = [token for token in _TOKEN.findall(text) if not _FILLER.fullmatch(token)]
    numbers = [token for token in tokens if token.isascii() and token.isdecimal()]
    months = [_MONTHS[token] for token in tokens if token in _MONTHS]
    if len(numbers) + len(months) < len(tokens) or len(months) > 1:
        return Readings()
    day_first, month_first = (_moment(it, clock) for it in _orders(numbers, months))
    evident = len(tokens) == 3 and any(len(number) == 4 for number in numbers)
    return Readings(day_first, month_first, clock is not None, evident)


def _orders(numbers: list[str], months: list[int]) -> list[tuple[str, ...]]:
    """The year, month and day if the day comes first, and if the month does."""
    named = [*map(str, months)]
    match [len(number) for number in numbers], bool(named):
        case [4], _:
            found = numbers[0], *(named or ["1"]), "1"
        case [4, 1 | 2], True:
            found = numbers[0], *named, numbers[1]
        case [1 | 2, 2 | 4], True:
            found = numbers[1], *named, numbers[0]
        case [6], False if numbers[0].startswith(("19", "20")):
            found = numbers[0][:4], numbers[0][4:], "1"
        case [8], False:
            found = numbers[0][:4], numbers[0][4:6], numbers[0][6:]
        case [4, 1 | 2], False:
            found = *numbers, "1"
        case [1 | 2, 4], False:
            found = numbers[1], numbers[0], "1"
        case [4, 1 | 2, 1 | 2], False:
            found = (*numbers,)
        case [1 | 2, 1 | 2, 2 | 4], False:
            first, second, year = numbers
            return [(year, second, first), (year, first, second)]
        case _:
            return [(), ()]
    return [found, found]


def _moment(parts: tuple[str, ...], clock: re.Match[str] | None) -> datetime | None:
    try:
        year, month, day = map(int, parts)
        # POSIX's rule for a year of two digits.
        year += 0 if len(parts[0]) == 4 else 2000 if year < 69 else 1900
        if not clock:
            return datetime(year, month, day)
        hour, minute, second, fraction, half, zone, sign, hours, minutes = clock.groups("")
        offset = timedelta(hours=_HOURS.get(zone, 0))
        if sign:
            offset = timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0")))
        return datetime(
            year,
            month,
            day,
            int(hour) % 12 + 12 * (half == "p") if half else int(hour),
            int(minute),
            int(second or 0),
            int(fraction[:6].ljust(6, "0")),
            timezone(offset) if zone or sign else None,
        )
    except ValueError:
        return None
