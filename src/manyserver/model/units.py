"""Parses typed durations, rates and percentages: ``3min``, ``0:03:00``, ``100/h``, ``30%``."""

import math
import re
import unicodedata
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from manyserver.model.errors import InputError

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0

_SPELLINGS = {
    1e-9: "ns nanos nanosecond nanoseconds",
    1e-6: "us μs micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1.0: "s sec secs second seconds sek sekunden secondes seg segundos",
    MINUTE: "m min mins minute minutes minuten minutos",
    HOUR: "h hr hrs hour hours std stunde stunden heure heures hora horas",
    DAY: "d day days",
    7 * DAY: "week weeks",
}
SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_ALSO_OTHER_WORDS = ("min", "us", "std", "day", "week")

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PART = re.compile(rf"({_NUMBER})\s*([^\W\d_]+)\.?\s*")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]?\d):([0-5]?\d(?:\.\d+)?)")
_LAYOUT = re.compile(r"(?<![a-z:])(h{1,2}:mm(?!:)|m{1,2}:ss|h{1,2}:mm:ss)\b")


class Measure(NamedTuple):
    """A duration or a rate: in seconds if it was given with a unit, else as it was typed."""

    value: float
    has_unit: bool


class Unit(NamedTuple):
    """The unit of a column, which applies to the cells that state no unit of their own."""

    number: float | None = None
    """The number of seconds that a cell with a plain 1 stands for."""
    clock: float | None = None
    """The number of seconds that a cell with 1:00 stands for."""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower().replace("_", "")


def _with_point(text: str, name: str) -> str:
    """Replace a decimal comma, as in 2,5, by a point. An ambiguous one, as in 1,500, raises."""
    if re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\d.,])", text):
        raise InputError(
            f"{name}: the comma in {text!r} could mark thousands or decimals; "
            "leave it out, or write a point"
        )
    if re.search(r"\d,\d{3}[.,]\d", text):  # as in 1,500.5 or 1,500,000
        return text.replace(",", "")
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def number(text: str, name: str) -> float:
    """A finite number that is zero or more. ``name`` says in messages where it was typed."""
    plain = _with_point(_plain(text), name)
    if not re.fullmatch(_NUMBER, plain) or not math.isfinite(float(plain)):
        raise InputError(f"{name}: {text!r} is not a number that is 0 or more")
    return float(plain)


def signed(text: str, name: str) -> int | float:
    """Read ``-2``, ``1e6`` or ``5%``. Digits alone give an int, so a long seed keeps them all."""
    plain = _plain(text).replace("−", "-")
    if plain.isdecimal():
        return int(plain)
    size = plain[1:] if plain.startswith(("-", "+")) else plain
    value = _percentage(size, name) if size.endswith("%") else number(size, name)
    return -value if plain.startswith("-") else value


def _percentage(text: str, name: str) -> float:
    # In decimal, so that 1.1% is the same float as 0.011.
    return float(Decimal(repr(number(text.removesuffix("%"), name))) / 100)


def count(text: str, name: str, minimum: int = 1) -> int:
    """A whole number, which may be written as 1e6."""
    value = number(text, name)
    if not value.is_integer() or not minimum <= value < 2**53:
        raise InputError(f"{name}: {text!r} is not a whole number from {minimum} to 9e15")
    return int(value)


def duration(text: str, name: str) -> Measure:
    """Read ``20s``, ``3 min``, ``1h30min``, ``0:03:00``, ``PT3M`` or a plain number."""
    plain = _with_point(_plain(text), name).removeprefix("pt")
    if re.fullmatch(_NUMBER, plain):
        return Measure(number(plain, name), False)
    if clock := _CLOCK.fullmatch(plain):
        fields = zip(clock.groups("0"), (DAY, HOUR, MINUTE, 1), strict=True)
        return Measure(sum(float(field) * seconds for field, seconds in fields), True)
    if short := re.fullmatch(r"(\d+):(\d\d)", plain):
        first, second = short.groups()
        raise InputError(
            f"{name}: {text} could be minutes or hours; write {first}min{second}s or "
            f"{first}h{second}min"
        )
    parts = _PART.findall(plain)
    if not parts or _PART.sub("", plain) or any(word not in SECONDS for _, word in parts):
        raise InputError(
            f"{name}: cannot read {text!r} as a duration; write it like 30ms, 20s, 3min, 1.5h "
            "or 0:03:00"
        )
    return Measure(sum(number(amount, name) * SECONDS[word] for amount, word in parts), True)


def period(text: str, name: str) -> float:
    """Read a length of time, such as ``h``, ``30min`` or ``0:30:00``, in seconds."""
    if _plain(text) in SECONDS:
        return SECONDS[_plain(text)]
    measure = duration(text, name)
    if not measure.has_unit or measure.value == 0:
        raise InputError(
            f"{name}: {text!r} is not a length of time; write it like s, 30ms or 30min"
        )
    return measure.value


def rate(text: str, name: str) -> Measure:
    """Read ``100/h``, ``100/30min``, ``5 per second`` or a plain number."""
    amount, *per = re.split(r"/|\bper\b", text, maxsplit=1)
    if not per:
        return Measure(number(amount, f"{name} (a rate such as 100/h)"), False)
    return Measure(number(amount, name) / period(per[0], name), True)


def share(text: str, name: str) -> float:
    """Read ``0.3`` or ``30%``."""
    plain = _plain(text)
    if plain.endswith("%"):
        value = _percentage(plain, name)
    elif 1 < (value := number(text, name)) <= 100:
        raise InputError(f"{name}: write {value:g}% or {value / 100:g}, not {text}")
    if value > 1:
        raise InputError(f"{name}: {text} is more than 100%")
    return value


def service_level(text: str, name: str) -> tuple[float, Measure]:
    """Read ``80/20s``, ``80%/20s`` or ``0.8/20s``: the fraction and the acceptable wait."""
    level, slash, within = text.partition("/")
    if not slash:
        raise InputError(
            f"{name}: write the percentage and the time, such as 80/20s for 80% within 20 seconds"
        )
    if "%" not in _plain(level) and number(level, name) > 1:
        level += "%"
    return share(level, name), duration(within, name)


def share_one_unit(measures: dict[str, Measure]) -> bool:
    """Whether the named values are in seconds. Raises if only some of them have a unit."""
    bare = [name for name, measure in measures.items() if measure.value and not measure.has_unit]
    timed = [name for name, measure in measures.items() if measure.has_unit]
    if bare and timed:
        raise InputError(
            f"{bare[0]} has no unit of time, but {timed[0]} has one. Give it one too: "
            "20s or 3min for a duration, 100/h for a rate, 80/20s for a service level"
        )
    return bool(timed)


def words(header: str) -> list[str]:
    """The words of a column's name, in lower case and without accents."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", header)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+|%", "".join(letters).lower())


def _unit_of(seconds: float) -> Unit:
    # In a column of seconds or of minutes 1:00 is a minute, and in one of hours an hour.
    clock = {1.0: MINUTE, MINUTE: MINUTE, HOUR: HOUR}.get(seconds)
    return Unit(seconds, clock)


def unit_in_header(header: str) -> Unit:
    """The unit that a name such as ``AHT (sec)``, ``duration_ms`` or ``Talk mm:ss`` states."""
    if layout := _LAYOUT.search(_plain(header)):
        return Unit(clock=MINUTE if layout[1].endswith("ss") else HOUR)
    found = words(header)
    stated = set()
    for before, word, after in zip(["", *found], found, [*found[1:], ""], strict=False):
        is_period = before.isdigit() or before in ("per", "of")  # "15 min interval", "per hour"
        is_other_word = after and (len(word) == 1 or word in _ALSO_OTHER_WORDS)  # "min duration"
        if word in SECONDS and not is_period and not is_other_word:
            stated.add(SECONDS[word])
    return _unit_of(stated.pop()) if len(stated) == 1 else Unit()


def unit_of_column(header: str, option: str | None, name: str) -> Unit:
    """The unit that the option ``name`` gives, or else the one that the header states."""
    if option is None:
        return unit_in_header(header)
    if _LAYOUT.fullmatch(_plain(option)):
        return unit_in_header(option)
    return _unit_of(period(option, name))


def period_in_header(header: str) -> float | None:
    """The seconds in the period of a rate such as ``Calls per hour`` or ``requests/s``."""
    found = re.search(r"(?:/|\bper\b)\s*(\d*)\s*([^\W\d_]+)", _plain(header.replace("_", " ")))
    if not found:
        found = re.search(r"\bper (\d*) ?(\w+)", " ".join(words(header)))
    if not found or found[2] not in SECONDS:
        return None
    return int(found[1] or 1) * SECONDS[found[2]] or None


def describe(seconds: float, has_unit: bool = True) -> str:
    """A duration to four digits, in the unit that suits it. One with no unit stays a number."""
    if not has_unit:
        return f"{seconds:.4g}"
    for name, size, start in (("days", DAY, 2), ("h", HOUR, 2), ("min", MINUTE, 2), ("s", 1, 1)):
        if seconds >= start * size:
            return f"{seconds / size:.4g} {name}"
    return f"{seconds * 1e3:.4g} ms" if seconds >= 1e-4 else f"{seconds:.4g} s"


def counted(number: int, thing: str) -> str:
    """A number with its noun in the singular or plural, such as ``1 row`` or ``1,200 rows``."""
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def seconds(value: float | str | timedelta, name: str) -> float:
    """A length of time that a Python caller gives in seconds, or as text such as ``30min``."""
    if isinstance(value, str):
        return period(value, name)
    from manyserver.model.validate import require_plain  # loads NumPy

    # Here the unit is known to be the second, so a timedelta can be converted.
    length = value.total_seconds() if isinstance(value, timedelta) else value
    require_plain(name, length)
    if not isinstance(length, Real) or not 0 < float(length) < math.inf:
        raise InputError(f"{name} must be seconds above 0 or text such as '30min', not {value!r}")
    return float(length)
