"""The public surface as lines of text, and what a later version has broken of it.

A line is ``KIND SUBJECT: WORDS``. Only the public API is used. To freeze a release, install it and
run ``python -m released.surface > released/VERSION.txt`` in the tests folder.
"""

import contextlib
import inspect
import numbers
import re
import tempfile
import warnings
from collections import defaultdict

import numpy as np

import stepstress as ss

from released import examples

HEADING = """\
# The public surface of stepstress {}, written by surface.py. Never edit it.
# call: arguments in order.  has: attributes and their kinds.  is: public base classes.
# json: keys and their kinds.  flags: X takes a value, X... several.  takes: accepted words.
"""
PROTOCOLS = ("__float__", "__getitem__", "__iter__", "__len__", "_repr_html_")
KINDS = {
    "bool": bool | np.bool_,
    "number": numbers.Real,
    "text": str,
    "array": np.ndarray,
    "list": list | tuple,
    "table": dict,
}


def described(name, value):
    """The name, and the kind of its value unless that is None or an object."""
    kinds = [kind for kind, types in KINDS.items() if isinstance(value, types)]
    return {f"{name}={kinds[0]}" if kinds else name}


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    text = re.sub(r"\(.*?\)", lambda inner: inner[0].replace(" ", ""), str(bare)[1:-1])
    return text.replace(", ", " ").split()


def names():
    for prefix, module in (("", ss), ("plot.", ss.plot)):
        yield f"has {module.__name__}", [name for name in module.__all__ if hasattr(module, name)]
        for name in module.__all__:
            if inspect.isfunction(value := getattr(module, name, None)):
                yield f"call {prefix}{name}", arguments(value)
    yield "has stepstress itself", described("__version__", ss.__version__)
    classes = {name: value for name in ss.__all__ if isinstance(value := getattr(ss, name), type)}
    bases = classes | {"ValueError": ValueError, "UserWarning": UserWarning}
    for name, kind in classes.items():
        if above := [b for b in bases if b != name and issubclass(kind, bases[b])]:
            yield f"is {name}", above
        if name in examples.CONSTRUCTED:
            yield f"call {name}", arguments(kind)


def objects():
    for label, value in examples.objects():
        if re.fullmatch(r"[\w.\[\]]+|.* from SciPy", label):  # the others differ only in their rows
            yield from members(label, value)
        for method in ("to_records", "to_dict"):
            if hasattr(value, method) and (label, method) != ("Analysis", "to_dict"):
                yield from keys(f"{label}.{method}()", [getattr(value, method)()])


def members(label, value):
    found = {name for name in PROTOCOLS if hasattr(value, name)}
    skipped = {*dir(Exception), *dir(tuple)} if isinstance(value, Exception | tuple) else set()
    skipped.add("of")  # the constructor of a private class
    for name in dir(value):
        if not name.startswith("_") and name not in skipped:
            member = getattr(value, name)
            if inspect.isroutine(member):
                yield f"call {label}.{name}", arguments(member)
            else:
                found |= described(name, member)
    yield f"has {label}", sorted(found)


def keys(label, documents):
    found = defaultdict(set)

    def walk(path, value):
        if isinstance(value, list):
            for item in value:
                walk(f"{path}[]", item)
        elif isinstance(value, dict):
            # Each kind of plan has keys of its own.
            path += "".join(f"({value[key]})" for key in ("kind", "type") if key in value)
            for key, item in value.items():
                found[path] |= described(key, item)
                walk(f"{path}.{key}", item)

    for document in documents:
        walk("", document)
    for path, words in found.items():
        typed = {word.partition("=")[0] for word in words if "=" in word}
        yield f"json {label} {path}".rstrip(), sorted(words - typed)


def command_line():
    for name in ("", "plan", *examples.COMMANDS):
        flags = []
        for entry in re.findall(r"^  (-\S.*?)(?:  |$)", examples.command(f"{name} --help"), re.M):
            value = "=X..." if "..." in entry else "=X" if re.search(r"\w [^-]", entry) else ""
            flags += [flag + value for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", entry)]
        yield f"flags stepstress {name}".rstrip(), flags
    for name, lines in examples.COMMANDS.items():
        yield from keys(name, map(examples.document, lines))


def listed_choices():
    for name, (call, words) in examples.choices().items():
        if not words:
            try:
                call("0000")
            except ss.StepStressError as error:
                listing = re.search(r"(?:one of|keys there are) ([^;\n]*)", str(error))[1]
                words = " ".join(word.strip("'") for word in listing.split(", "))
        yield f"takes {name}", words.split()


def inspected():
    """All but the choices, which are held by calling with each."""
    yield from names()
    yield from objects()
    yield from command_line()
    yield from ((f"gives {name}", list(words)) for name, words in examples.values())


def read(path):
    lines = [line for line in path.read_text(encoding="utf-8").splitlines() if line[0] != "#"]
    return {key: words.split() for key, _, words in (f"{x} ".partition(": ") for x in lines)}


def broken(key, released, present):
    """What code written for the released line can no longer rely on."""
    if present is None:
        return ["all of it"]
    if key.startswith("call "):
        return _broken_arguments(released, present)
    # A flag may come to take several values, and what was None may come to have a kind.
    kept = {*present, *(word.removesuffix("...") for word in present)}
    if not key.startswith("flags "):
        kept |= {word.partition("=")[0] for word in present}
    return [word for word in released if word not in kept]


def _broken_arguments(released, present):
    old, new = _parameters(released), _parameters(present)
    lost = [
        name
        for name, (position, keyword, default) in old.items()
        if name not in new
        or position not in (None, new[name][0])
        or keyword > new[name][1]
        or default not in (None, new[name][2])
    ]
    needed = [name for name in new if name not in old and new[name][2] is None and name[0] != "*"]
    return lost + [f"{name} is new and has no default" for name in needed]


def _parameters(words):
    """By name: its position or None, whether it can be given by name, and its default or None."""
    found, positional = {}, True
    for word in words:
        name, equals, default = word.partition("=")
        positional = positional and not name.startswith("*")
        if name == "/":
            found = {key: (place, False, value) for key, (place, _, value) in found.items()}
        elif name != "*":
            found[name] = len(found) if positional else None, True, default if equals else None
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ss.StepStressWarning)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface = dict([*inspected(), *listed_choices()])
    print(HEADING.format(ss.__version__), end="")
    for key, words in surface.items():
        print(f"{key}:", *words)
