"""What a column's header says: its role, and its unit."""

import re
import unicodedata
from typing import NamedTuple


def _names(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


#: With a start column, these name the end of an inspection interval.
ENDS = _names(
    "end, end time, state end time, interval end, end of interval, upper, upper bound, right, to,"
    "by, time to, inspection time, inspected, time end"
)
#: These can only be the start of an inspection interval.
LAST_INSPECTED = _names(
    "last inspected, last inspection, last inspection time, last inspected time, interval start,"
    "start of interval, previous inspection, last seen working, after"
)
#: Status columns in which 1, true and yes mean failed; mean not failed; may mean either.
ONE_FAILED = _names(
    "status, failed, failure, fail, event, observed, event observed, is failed, is failure,"
    "has failed, failure status, failure indicator, event indicator, delta, dead, broken,"
    "ausgefallen, ausfall"
)
ONE_CENSORED = _names(
    "censored, is censored, right censored, suspended, is suspended, suspension, survived,"
    "survivor, running, still running, runout, run out, withdrawn, zensiert"
)
_ONE_UNKNOWN = _names(
    "censor, cens, censoring, censor code, censoring indicator, censoring status, state,"
    "state f or s, f or s, f s, s f, fs, failed suspended, failure suspension,"
    "failure or suspension, failed or suspended, event type, outcome, pass fail, zustand, etat,"
    "statut, estado"
)
_TIMES = _names(
    "time, times, t, time to failure, times to failure, ttf, failure time, failure times,"
    "time failed, time of failure, time to f or s, time to event, event time, life, lifetime,"
    "life time, age, duration, hours, hrs, minutes, seconds, days, weeks, months, years, cycles,"
    "cycles to failure, hours to failure, miles, mileage, km, elapsed time, test time,"
    "time on test, operating hours, survival time, suspension time, suspension times,"
    "censoring time, censored time, censored times, zeit, ausfallzeit, lebensdauer, temps, duree,"
    "tiempo, tempo"
)
_TEMPERATURES = _names("temperature, temp, temperatur, temperatura")
ROLES = {
    "time": _TIMES | _names("state end time, end time, interval end, end of interval"),
    "status": ONE_FAILED | ONE_CENSORED | _ONE_UNKNOWN,
    "count": _names(
        "count, counts, quantity, qty, number in state, no in state, number in group, frequency,"
        "freq, number of units, no of units, num units, n units, unit count, anzahl, quantite,"
        "cantidad"
    ),
    "sample": _names(
        "sample, sample name, sample id, run, run name, run id, test run, system, system id,"
        "system name"
    ),
    "stress": _TEMPERATURES
    | _names("stress, stress level, voltage, volts, load, pressure, humidity, current, spannung"),
    "start": LAST_INSPECTED
    | _names("start, start time, time start, lower, lower bound, left, from, time from"),
}
_ROLE_OF = {name: role for role, names in ROLES.items() for name in names}
_TIME_WORDS = _names("time, times, hours, hrs, minutes, days, cycles, life, lifetime, ttf")

#: A header with one of these words holds some other time than that since the test began.
_OTHER_TIMES = _names("between, step, level, log, ln, gap, repair, since, stamp, day, mean, start")

_TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s, sec, secs, second, seconds",
        "min": "min, mins, minute, minutes",
        "h": "h, hr, hrs, hour, hours, std",
        "d": "d, day, days",
        "ms": "ms",
        "weeks": "week, weeks, wk",
        "months": "month, months",
        "years": "year, years, yr",
        "cycles": "cycle, cycles, cyc",
        "km": "km",
        "miles": "mi, miles",
    }.items()
    for spelling in _names(spellings)
}
_SCALES = {"c": "C", "celsius": "C", "f": "F", "fahrenheit": "F", "k": "K", "kelvin": "K"}
_STRESS_UNITS = {
    unit.lower(): unit
    for unit in _names("V, kV, mV, A, mA, W, kW, N, kN, Pa, kPa, MPa, GPa, bar, psi, ksi, Hz, %")
}
_DEGREES = re.compile(r"(?:[°º˚]|deg(?:rees?)?\.?)[ _]?(\w+)", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TRAILING = re.compile(r"(.+?)(?:[ _]in[ _]|\s*[,/]\s*|[ _.-])((?:deg[ _]|° )?[^\s,/_.-]+)")
_LONGEST = 200


class Header(NamedTuple):
    text: str
    #: The words of the header, in lower case, without accents, punctuation or the unit.
    name: str
    unit: str | None
    role: str | None

    @property
    def maybe_time(self) -> bool:
        """Whether this could be the time column, if no header is plainly that."""
        if self.role is not None:
            return self.role == "time"
        words = self.name.split()
        if not _OTHER_TIMES.isdisjoint(words):
            return False
        return self.name in ENDS or (len(words) <= 6 and not _TIME_WORDS.isdisjoint(words))


def parse_header(text: str) -> Header:
    """Split "Time (h)", "time_h", "Time / h" and their like into a name and a unit."""
    text = " ".join(text.split())
    if len(text) > _LONGEST:
        return Header(text, "", None, None)
    plain = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    inside = _BRACKETS.search(plain)
    unit = inside[1].strip() or None if inside else None
    rest = _BRACKETS.sub(" ", plain).strip()
    name = words(rest)
    if name not in _ROLE_OF:
        joined = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", rest))
        if joined in _ROLE_OF:
            name = joined
        elif unit is None and (match := _TRAILING.fullmatch(rest)) and known_unit(match[2]):
            name, unit = words(match[1]), match[2]
    place, _, quantity = name.partition(" ")
    if place in ("test", "applied", "oven", "chamber") and quantity in ROLES["stress"]:
        name = quantity
    role = _ROLE_OF.get(name)
    if role is None and (name in ("kv", "mpa") or _DEGREES.fullmatch(rest)) and known_unit(rest):
        role, unit = "stress", rest
    if role == "time" and unit and stress_unit(unit) in ("K", "C", "F") and name == "t":
        role = "stress"
    if unit is None and role == "time":
        unit = next((word for word in name.split() if len(word) > 1 and word in _TIME_UNITS), None)
    if unit is None and name == "volts":
        unit = "V"
    if unit and name in _TEMPERATURES:
        unit = _SCALES.get(unit.lower(), unit)
    return Header(text, name, unit, role)


def words(text: str) -> str:
    """Lower-case words with no accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not _is_accent(c))))


def _is_accent(character: str) -> bool:
    return unicodedata.combining(character) > 0


def time_unit(text: str) -> str | None:
    """The usual spelling of a unit of time, if the text is one."""
    return _TIME_UNITS.get(text.lower().strip("()[]. "))


def stress_unit(text: str) -> str:
    """A unit of stress, with each temperature scale spelt as plans spell it."""
    text = unicodedata.normalize("NFKC", text.strip("()[] ").replace("º", "°"))
    if match := _DEGREES.fullmatch(text):
        return _SCALES.get(match[1].lower(), text)
    return _SCALES.get(text.lower(), text) if len(text) > 1 else text


def known_unit(text: str) -> bool:
    unit = stress_unit(text).lower()
    return time_unit(text) is not None or unit in _STRESS_UNITS or unit in _SCALES
