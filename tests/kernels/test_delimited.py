"""The text kernel against Python's csv module and float."""

import numpy as np
import pytest

from stepstress._io.columns import Spans
from stepstress._kernels import delimited

from reference import delimited as reference


def split(text, width, longest=1000):
    body = text.encode()
    starts, ends = np.empty((2, width, body.count(b"\n")), dtype=np.int32)
    end = delimited.split(body, 0, ord(";"), longest, starts, ends, 0, starts.shape[1])
    assert end in (-1, len(body))
    return None if end < 0 else [Spans(body, *pair) for pair in zip(starts, ends, strict=True)]


def test_lines_are_split_as_the_csv_module_does_or_declined():
    rng, accepted = np.random.default_rng(1), 0
    pieces = ["a", "é", "1", " ", ";", ";", '"', '"x;y"', '"p""q"', '""', "\n", "\r\n"]
    for _ in range(4000):
        text = "".join(rng.choice(pieces, rng.integers(10))) + "\n"
        if (columns := split(text, 3)) is not None:
            accepted += 1
            assert list(map(list, zip(*columns, strict=True))) == reference.cells(text, ";", 3)
    assert accepted > 1500


@pytest.mark.parametrize("text", ["1;2;3\n", '"a\nb"\n', '"a"b\n', "1\r2\n", "12345678901\n"])
def test_what_needs_the_general_parser(text):
    assert split(text, 2, longest=10) is None


def test_distinct_cells():
    cells = np.random.default_rng(2).integers(3000, size=10_000).astype(str).tolist()
    found, codes = split("\n".join(cells) + "\n", 1)[0].distinct()
    assert list(found) == list(dict.fromkeys(cells))
    assert [found[code] for code in codes] == cells


def test_numbers_have_the_bits_of_float():
    rng = np.random.default_rng(3)
    pieces = [*"0159.,.,-+eE", "000", "250", "37"]
    cells = ["".join(rng.choice(pieces, rng.integers(7))) for _ in range(20_000)]
    values = 10 ** rng.uniform(-30, 30, 2000)
    cells += [f"{v:{form}}" for v in values.tolist() for form in ("", ".6f", ",.3f", ".15g")]
    cells += [f"{v:.17g}" for v in rng.exponential(1000, 20_000).tolist()]
    cells += [str(2**53 + k) + ".0" * (k % 3 == 0) for k in range(-9, 30)]  # ties
    cells += ["4503599627370496.5", "4503599627370497.5", "0.1 ", "1e999", "1" * 64]
    expected = [[reference.number(cell, mark) for cell in cells] for mark in ".,"]
    np.testing.assert_array_equal(split("\n".join(cells) + "\n", 1)[0].numbers(), expected)
