"""Pickling SciPy's random variables, which plain pickle refuses or gets wrong.

``make_distribution`` and transforms such as ``stats.exp`` make classes and functions on the spot,
which cannot be looked up by name. And ``Normal(mu=900, sigma=50)`` comes back from plain pickle as
the standard normal, because its ``__new__`` picks a class from the arguments.
"""

import io
import marshal
import pickle
from importlib import import_module
from types import CellType, FunctionType
from typing import Any

_INTERFACE = ("support", "logpdf", "cdf", "ccdf", "icdf")
#: What Python adds to a class by itself.
_AUTOMATIC = ("__dict__", "__weakref__", "__abstractmethods__", "_abc_impl")


def is_random_variable(value: object) -> bool:
    """Whether it has the methods of SciPy's random variables, whose base class is not public."""
    return not isinstance(value, type) and all(hasattr(value, name) for name in _INTERFACE)


def dumps(variable: object) -> bytes:
    """Bytes for `pickle.loads`, in a process with the same Python and SciPy."""
    file = io.BytesIO()
    _Pickler(file, 4).dump(variable)
    return file.getvalue()


class _Pickler(pickle.Pickler):
    """Each thing is made empty and then filled, since a class and its methods hold each other."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and _made_inside_scipy(value):
            members = {k: v for k, v in vars(value).items() if k not in _AUTOMATIC}
            members["__qualname__"] = value.__qualname__
            return type(value), (value.__name__, value.__bases__, {}), members, None, None, _fill
        if isinstance(value, FunctionType) and _made_inside_scipy(value):
            home, code = value.__globals__["__name__"], marshal.dumps(value.__code__)
            members = {"__defaults__": value.__defaults__, "__kwdefaults__": value.__kwdefaults__}
            return _function, (home, code, value.__closure__), members, None, None, _fill
        if isinstance(value, CellType):
            return _cell, (), {"cell_contents": value.cell_contents}, None, None, _fill
        if isinstance(value, property):
            return property, (value.fget, value.fset, value.fdel)
        if is_random_variable(value) and type(value).__module__.startswith("scipy."):
            return object.__new__, (type(value),), vars(value)
        return NotImplemented


def _made_inside_scipy(value: Any) -> bool:
    return "<" in value.__qualname__ and str(value.__module__).startswith("scipy.")


def _function(home: str, code: bytes, closure: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(marshal.loads(code), vars(import_module(home)), closure=closure)


def _cell() -> CellType:
    return CellType()


def _fill(target: object, members: dict[str, object]) -> None:
    for name, member in members.items():
        setattr(target, name, member)
