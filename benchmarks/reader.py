"""read_data beside pandas.read_csv, on a million rows.

Run as ``python benchmarks/reader.py``; add ``--excel`` for a workbook, which takes minutes.
Exits with status 1 if a clean CSV file takes over 5 times as long as pandas does.
"""

import argparse
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_times

import stepstress as ss

TARGET = 5


def simulated(size):
    rng = np.random.default_rng(1)
    index = np.arange(size)
    columns = {
        "sample": [f"run {i % 10}" for i in range(size)],
        "time": rng.exponential(1000, size),
        "status": (index % 7 > 0).astype(int),
        "count": 1,
    }
    return pd.DataFrame(columns)


def forms(table):
    """Each form's table, how pandas writes and reads it, and whether the target applies."""
    rounded = table.round(6)
    labelled = rounded.assign(serial=[f"SN{i:07d}" for i in range(len(table))], note="")
    european = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
    return {
        "four columns": (rounded, {}, True),
        "times with 17 digits": (table, {}, True),
        "only times": (rounded[["time"]], {}, True),
        "with serial numbers": (labelled, {}, True),
        "UTF-16, decimal commas": (rounded, european, False),
        "split at spaces": (rounded[["time", "status"]], {"sep": " "}, False),
    }


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(name, path, table, rival, repeats):
    """Print a row, and return the ratio of the two readers' times."""
    np.testing.assert_array_equal(ss.read_data(path).time, table["time"])
    read = partial(ss.read_data, path)
    theirs, ours, whole = best_times(rival, read, lambda: read().samples(), repeats=repeats)
    print(
        f"{name:26}{theirs:9.2f}{ours:11.2f}{ours / theirs:7.1f}{whole:14.2f}"
        f"{peak_megabytes(read):9.0f}",
        flush=True,
    )
    return ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--excel", action="store_true")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    whole, met = simulated(arguments.rows), True
    print(f"{'seconds':26}   pandas  read_data  ratio  with samples  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for name, (table, options, is_clean) in forms(whole).items():
            table.to_csv(path, index=False, **options)
            rival = partial(pd.read_csv, path, **options)
            met &= measure(name, path, table, rival, arguments.repeats) <= TARGET or not is_clean
        if arguments.excel:
            path, table = path.with_suffix(".xlsx"), whole.round(6)
            table.to_excel(path, index=False)
            measure("workbook", path, table, partial(pd.read_excel, path), 1)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
