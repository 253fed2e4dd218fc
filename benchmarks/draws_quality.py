"""Distribution tests of the generator and the gamma draws, at 1e8 draws each.

Run as ``python benchmarks/draws_quality.py``. Exits with status 1 if a p-value is below 1e-4.
"""

import sys

import numpy as np
from scipy import stats

from stepstress._kernels import draws

KEY = np.array([2026, 12, 20], dtype=np.uint64)
CHUNKS, ROWS, LANES = 3052, 512, 64  # just over 1e8 draws
TAILS = 10.0 ** np.arange(-7, -2)
SHARES = np.concatenate([TAILS, np.linspace(0, 1, 201)[1:-1], 1 - TAILS[::-1]])


def states():
    state = np.empty(draws.STATE_SIZE, dtype=np.uint64)
    for chunk in range(CHUNKS):
        draws.seed(KEY, chunk, state)
        yield state


def uniforms(state):
    words = np.empty((ROWS, LANES), dtype=np.uint64)
    draws.bits(state, words)
    return words / 2.0**64


def gammas(shape):
    def draw(state):
        out = np.empty((1, ROWS * LANES))
        draws.gamma(state, np.array([shape], dtype=float), np.ones(1), out)
        return out.reshape(ROWS, LANES)

    return draw


def examine(draw, law):
    """P-values for the whole law, its tails, and dependence between lanes, rows and chunks."""
    edges, quartiles = law.ppf(SHARES), law.ppf([0.25, 0.5, 0.75])
    below, products = np.zeros(len(edges)), np.zeros((LANES, LANES))
    tables, previous = np.zeros((3, 16)), None
    for state in states():
        values = draw(state)
        below += np.sort(values, axis=None).searchsorted(edges)
        standard = (values - law.mean()) / law.std()
        products += standard.T @ standard
        cells = sum((values > quartile).view(np.uint8) for quartile in quartiles)
        # Rows two apart hold the two halves of a Box-Muller pair.
        pairs = [(cells[0::2], cells[1::2]), (cells[0::4], cells[2::4])]
        for table, (first, second) in zip(
            tables, pairs + [(previous, cells)] * (previous is not None), strict=False
        ):
            table += np.bincount((4 * first + second).ravel(), minlength=16)
        previous = cells if previous is None else None
    size = CHUNKS * ROWS * LANES
    counts, expected = (
        np.diff(below, prepend=0, append=size),
        size * np.diff(SHARES, prepend=0, append=1),
    )
    terms = (counts - expected) ** 2 / expected
    between = products[np.triu_indices(LANES, 1)] ** 2 / (CHUNKS * ROWS)
    return [
        stats.chi2.sf(terms.sum(), len(terms) - 1),
        stats.chi2.sf(terms[:5].sum() + terms[-5:].sum(), 10),
        stats.chi2.sf(between.sum(), len(between)),
        *(stats.chisquare(table).pvalue for table in tables),
    ]


def main():
    cases = {"uniform": (uniforms, stats.uniform())}
    cases |= {
        f"gamma {shape}": (gammas(shape), stats.gamma(shape)) for shape in (1, 6, 7, 24, 1000)
    }
    print(
        f"{'':12}"
        + "".join(f"{name:>9}" for name in ("law", "tails", "lanes", "rows", "pairs", "chunks"))
    )
    least = 1.0
    for name, case in cases.items():
        pvalues = examine(*case)
        least = min(least, *pvalues)
        print(f"{name:12}" + "".join(f"{pvalue:9.4f}" for pvalue in pvalues), flush=True)
    return int(least < 1e-4)


if __name__ == "__main__":
    sys.exit(main())
