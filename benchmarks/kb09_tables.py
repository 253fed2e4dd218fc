"""Tables 3 and 4 of Kundu and Balakrishnan (2009), beside the exact values.

A test of n units changes stress by the clock, when n1 failures are expected, and stops at
n1 + n2 failures. Bias and mean squared error are relative to the true mean life.

Run as ``python benchmarks/kb09_tables.py``. Every exact value is checked against the textbook sum
in mpmath, so a cell that differs is the table's; exits with status 1 if that check fails.
"""

import sys
from pathlib import Path

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference import truncated_exponential as twin

SIZES = (5, 10, 15, 20, 25)
TOLERANCE = 1e-4

# As printed: one row an n2, and for each n1 the first level's bias and MSE and the second's MSE.
PRINTED = {
    3: """
    .2173 .6832 .2158  .0714 .1569 .2207  .0377 .0838 .2233  .0245 .0566 .2248  .0174 .0448 .2257
    .2465 .7184 .1021  .0893 .1815 .1031  .0486 .0879 .1038  .0315 .0613 .1043  .0222 .0459 .1046
    .2644 .7693 .0674  .0987 .1782 .0677  .0544 .0936 .0679  .0362 .0613 .0681  .0252 .0474 .0683
    .2770 .7661 .0503  .1066 .1906 .0505  .0598 .0945 .0506  .0378 .0643 .0507  .0280 .0477 .0508
    .2798 .7512 .0402  .1096 .2054 .0402  .0609 .0963 .0403  .0418 .0648 .0404  .0295 .0489 .0404
    """,
    4: """
    .2500 .7127 .2299  .1041 .1996 .2429  .0636 .0915 .2503  .0470 .0617 .2532  .0378 .0464 .2545
    .2685 .7393 .1036  .1066 .1907 .1070  .0614 .0969 .1105  .0423 .0646 .1144  .0320 .0491 .1176
    .2798 .7513 .0677  .1138 .2377 .0685  .0646 .0989 .0694  .0448 .0666 .0702  .0353 .0501 .0712
    .2803 .7528 .0505  .1138 .2181 .0508  .0673 .1024 .0511  .0487 .0685 .0514  .0360 .0510 .0515
    .2868 .7904 .0402  .1169 .2237 .0404  .0692 .1041 .0406  .0485 .0698 .0407  .0359 .0494 .0409
    """,
}
COLUMNS = ("first-level bias", "first-level MSE", "second-level MSE")


def textbook_cell(n, change, total):
    with twin.digits(n):
        terms = twin.units_terms(n, change, 1, total)

        def mean(function):
            return twin.expectation(terms, function, total - 1)

        exists = mean(lambda d, shift, k: 1)
        bias = mean(lambda d, shift, k: (shift + k - d) / d)
        first = mean(lambda d, shift, k: ((shift + k - d) ** 2 + k) / d**2)
        second = mean(lambda d, shift, k: twin.mp.mpf(1) / (total - d))
        return [float(value / exists) for value in (bias, first, second)]


def exact_cell(n, n1, n2):
    change = sum(1 / (n - i) for i in range(n1))
    laws = ss.mle_distribution(ss.TimeStepPlan(n, [change], end_failures=n1 + n2), [1, 1])
    assert laws.exact
    first, second = laws.level(0), laws.level(1)
    bias = first.mean() - 1
    cell = bias, first.var() + bias**2, second.var() + (second.mean() - 1) ** 2
    expected = textbook_cell(n, change, n1 + n2)
    if max(abs(a - b) for a, b in zip(cell, expected, strict=True)) > 1e-10:
        sys.exit(f"n={n}, n1={n1}, n2={n2}: got {cell}, but the textbook sum gives {expected}")
    return cell


def main():
    differences = {column: [] for column in COLUMNS}
    for table, text in PRINTED.items():
        print(f"Table {table}: exact (printed); * marks a difference above {TOLERANCE:g}")
        print(" n1  n2   n" + "".join(f"{column:>19}" for column in COLUMNS))
        printed = map(float, text.split())
        for n2 in SIZES:
            for n1 in SIZES:
                n = n1 + n2 if table == 3 else 3 * (n1 + n2) // 2
                line = f"{n1:3} {n2:3} {n:3}"
                for column, exact in zip(COLUMNS, exact_cell(n, n1, n2), strict=True):
                    value = next(printed)
                    differs = abs(exact - value) > TOLERANCE
                    line += f"  {exact:.5f} ({value:.4f}){'*' if differs else ' '}"
                    if differs:
                        differences[column].append((table, n1, n2, exact, value))
                print(line)
        print()
    for column, cells in differences.items():
        largest = max((abs(exact - value) for *_, exact, value in cells), default=0)
        print(f"{column}: {len(cells)} of 50 cells differ, by at most {largest:.4f}")
    for table, n1, n2, exact, value in differences[COLUMNS[2]]:
        print(f"  Table {table}, n1={n1}, n2={n2}: exact {exact:.5f}, printed {value:.4f}")


if __name__ == "__main__":
    main()
