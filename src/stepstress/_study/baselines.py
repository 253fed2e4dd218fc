"""Baselines by name, such as ``weibull``, ``weibull:shape=2`` or ``scipy.gamma:a=2,scale=3``."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import stepstress as ss
from stepstress import _checks
from stepstress._errors import StepStressError

FAMILIES = {
    "exponential": "Exponential",
    "weibull": "Weibull",
    "lognormal": "Lognormal",
    "loglogistic": "Loglogistic",
    "gompertz": "Gompertz",
    "modified_weibull": "ModifiedWeibull",
    "hjorth": "Hjorth",
    "gaver_acar": "GaverAcar",
    "lomax": "Lomax",
    "burr_xii": "BurrXII",
    "exponentiated_power": "ExponentiatedPower",
}

_FORM = re.compile(r"([\w.-]+)\s*(?::(.*)|\((.*)\))?", re.ASCII | re.DOTALL)
_SCIPY = re.compile(r"scipy\.(?:stats\.)?(.*)")


def make_baseline(given: Sequence[object] | None) -> object:
    """The ``baseline`` argument of `fit`, from one entry for all levels or one a level."""
    baselines = [_named(item) if isinstance(item, str) else item for item in given or [None]]
    return baselines if len(baselines) > 1 else baselines[0]


def _named(spec: str) -> object:
    form = _FORM.fullmatch(spec.strip())
    if form is None:
        raise StepStressError(
            f"baseline is {spec!r}; write a name such as weibull, or a name and its parameters "
            "such as weibull:shape=2"
        )
    name, arguments = form[1].lower().replace("-", "_"), form[2] or form[3] or ""
    if in_scipy := _SCIPY.fullmatch(name):
        return _scipy_law(in_scipy[1], arguments, spec)
    spellings = {known.replace("_", ""): known for known in FAMILIES}
    if (known := spellings.get(name.replace("_", ""))) is None:
        raise StepStressError(
            f"baseline is {spec!r}, but it must be one of {', '.join(FAMILIES)}, or scipy.NAME for "
            f"a SciPy distribution{_checks.suggestion(name, FAMILIES)}"
        )
    family = getattr(ss, FAMILIES[known])
    fields = dataclasses.fields(family)
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    return family(**_parameters(arguments, [field.name for field in fields], needed, spec))


def _scipy_law(name: str, arguments: str, spec: str) -> object:
    from scipy import stats

    laws: dict[str, Any] = {
        key: law for key, law in vars(stats).items() if isinstance(law, stats.rv_continuous)
    }
    if name not in laws:
        raise StepStressError(
            f"baseline is {spec!r}, but scipy.stats has no continuous distribution of that "
            f"name{_checks.suggestion(name, laws)}"
        )
    shapes = (laws[name].shapes or "").replace(",", " ").split()
    return laws[name](**_parameters(arguments, [*shapes, "loc", "scale"], shapes, spec))


def _parameters(arguments: str, names: list[str], needed: list[str], spec: str) -> dict[str, float]:
    """Numbers given by name or in order, separated by commas."""
    example = re.split(r"[:(]", spec)[0] + ":" + ",".join(f"{name}=..." for name in needed or names)
    advice = f"write {example}" if names else "it takes no parameter"
    values: dict[str, float] = {}
    for position, item in enumerate(arguments.split(",") if arguments.strip() else []):
        name, _, digits = (part.strip() for part in item.rpartition("="))
        name = name or "".join(names[position : position + 1])
        if name not in names or name in values:
            raise StepStressError(f"baseline is {spec!r}, where {item!r} is out of place; {advice}")
        try:
            number = float(digits)
        except ValueError:
            raise StepStressError(
                f"baseline is {spec!r}, where {digits!r} is not a number; {advice}"
            ) from None
        values[name] = _checks.number(number, f"the baseline's {name}")
    if missing := [name for name in needed if name not in values]:
        raise StepStressError(f"baseline is {spec!r}, which lacks {missing[0]}; {advice}")
    return values
