"""Everything that a release offered still works. Additions pass; a removal or a change fails."""

import warnings
from pathlib import Path

import pytest

import stepstress as ss

from released import examples, surface

RELEASED = surface.read(Path(__file__).with_name("0.1.0.txt"))
CHOICES = [key for key in RELEASED if key.startswith("takes ")]

pytestmark = pytest.mark.filterwarnings("ignore::stepstress.StepStressWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def faults(present, keys):
    found = {key: surface.broken(key, RELEASED[key], present.get(key)) for key in keys}
    return {key: lost for key, lost in found.items() if lost}


def test_names_arguments_attributes_flags_and_keys_are_kept():
    assert faults(dict(surface.inspected()), RELEASED.keys() - CHOICES) == {}


@pytest.fixture(scope="module")
def calls():
    with warnings.catch_warnings(action="ignore", category=ss.StepStressWarning):
        return examples.choices()


@pytest.mark.parametrize("key", CHOICES)
def test_each_word_is_still_accepted(calls, key):
    call, _ = calls[key.removeprefix("takes ")]
    for word in RELEASED[key]:
        call(word)
    with pytest.raises(ss.StepStressError):
        call("0000")


@pytest.mark.parametrize(
    ("key", "released", "present", "kept"),
    [
        ("call f", "a b=1 * c=2", "a b=1 d=0 * e=0 c=2 **more", True),
        ("call f", "a * c=2", "a=0 c=2", True),
        ("call f", "a b=1", "a", False),
        ("call f", "a b=1", "a c=1", False),
        ("call f", "a b=1", "a b=2", False),
        ("call f", "a b=1", "a b", False),
        ("call f", "a b=1", "a c=0 b=1", False),
        ("call f", "a b=1", "a * b=1", False),
        ("call f", "a b=1", "a / b=1", False),
        ("call f", "a b=1", "a b=1 * c", False),
        ("has Fit", "a=number b", "a=number b=text c=bool", True),
        ("has Fit", "a=number b", "a=number", False),
        ("json analyze", "a=number", "a=text", False),
        ("json analyze", "a=number", "a", False),
        ("flags plan", "--a=X --b", "--a=X... --b --c", True),
        ("flags plan", "--a=X...", "--a=X", False),
        ("flags plan", "--b", "--b=X", False),
    ],
)
def test_what_counts_as_a_break(key, released, present, kept):
    assert (surface.broken(key, released.split(), present.split()) == []) == kept
