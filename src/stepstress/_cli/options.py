"""Options that the subcommands share.

Each ``add_*`` function adds a group to a parser, and the matching ``*_from`` function turns the
parsed arguments into what the library takes. An option that was not given is None.
"""

import argparse
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeAlias

from stepstress import _checks
from stepstress._data.plan import Plan
from stepstress._io.plans import make_plan
from stepstress._study import settings
from stepstress._study.baselines import make_baseline
from stepstress._study.settings import Setting, Values

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"
Group: TypeAlias = argparse._ActionsContainer


def number(word: str) -> int | float:
    """The ``type`` of a numeric option. Whole numbers keep all their digits."""
    try:
        return int(word) if word.isdecimal() else float(word)
    except ValueError:
        hint = "; write decimals with a point, and put spaces between values" * ("," in word)
        hint += "; put the file before the options" * word.endswith((".csv", ".xlsx", ".toml"))
        raise argparse.ArgumentTypeError(f"{word!r} is not a number{hint}") from None


def _name_or_position(word: str) -> str | int:
    return int(word) if word.isdecimal() and len(word) < 6 else word


_TYPES: dict[object, Callable[[str], object]] = {
    settings.text: str,
    settings.code: str,
    settings.baseline: str,
    settings.name_or_position: _name_or_position,
}


def add_settings(group: Group, chosen: Iterable[Setting]) -> None:
    """An option for each setting, stored under its key."""
    for setting in chosen:
        options: dict[str, Any] = {"action": "store_const", "const": True}
        words = setting.help
        if setting.check is not _checks.flag:
            options = {"metavar": setting.metavar, "type": _TYPES.get(setting.check, number)}
            if setting.many:
                options |= {"nargs": "+", "action": "extend"}
            if setting.choices:
                words = f"{', '.join(setting.words)}: {words}"
            if setting.default is not None:
                words += f" (default {setting.default})"
        group.add_argument(setting.flag, dest=setting.key, help=words, **options)


def settings_from(arguments: argparse.Namespace, chosen: Iterable[Setting]) -> Values:
    """The validated values of those of the settings that were given."""
    return settings.clean_table(vars(arguments), chosen, attrgetter("flag"))


def add_plan_options(parser: argparse.ArgumentParser) -> Group:
    group = parser.add_argument_group("the test plan")
    add_settings(group, settings.PLAN)
    return group


def plan_from(arguments: argparse.Namespace) -> Plan:
    return make_plan(settings_from(arguments, settings.PLAN))


def add_model_options(parser: argparse.ArgumentParser) -> Group:
    """--baseline, --model and --link."""
    group = parser.add_argument_group("the model")
    add_settings(group, (*settings.LIFETIMES, settings.LINK))
    return group


def model_from(arguments: argparse.Namespace) -> Values:
    """The keywords ``baseline``, ``model`` and ``link``."""
    chosen = (*settings.LIFETIMES, settings.LINK)
    values = settings.with_defaults(settings_from(arguments, chosen), chosen)
    return values | {"baseline": make_baseline(values["baseline"])}


def add_simulation_options(parser: argparse.ArgumentParser) -> Group:
    """--seed and --workers. The latter is stored ready for the library."""
    group = parser.add_argument_group("simulation")
    add_settings(group, [settings.SEED])
    group.add_argument(
        "--workers",
        type=int,
        default=-1,
        metavar="N",
        help="threads (default -1, all cores); the results do not depend on it",
    )
    return group


def seed_from(arguments: argparse.Namespace) -> int:
    """The seed that was given, or a new one, which the command must then show."""
    given: int | None = settings_from(arguments, [settings.SEED]).get("seed")
    return settings.new_seed() if given is None else given
