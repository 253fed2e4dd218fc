"""Time and memory of read_data as a file grows to a million rows.

Run as ``python benchmarks/reader.py``; add ``--excel`` for workbooks, which take minutes.
Exits with status 1 if a row of the largest file costs over twice a row of the smallest.
"""

import argparse
import csv
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import stepstress as ss

HEADER = ["sample", "time", "status", "count"]


def simulated_rows(size):
    rng = np.random.default_rng(1)
    times = rng.exponential(1000, size).round(6).tolist()
    return [(f"run {i % 10}", t, int(i % 7 > 0), 1) for i, t in enumerate(times)]


def write_clean(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows])


def write_european(path, rows):
    swap = str.maketrans(".,", ",.")
    local = [(run, f"{t:,.6f}".translate(swap), "SF"[failed], n) for run, t, failed, n in rows]
    with path.open("w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=";").writerows([HEADER, *local])


def write_workbook(path, rows):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *rows]:
        sheet.append(row)
    book.save(path)


def measure(path, rows, repeats):
    """CPU seconds and peak bytes, a row, from the file to its samples."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        data = ss.read_data(path)
        data.samples()
        seconds.append(time.process_time() - start)
    np.testing.assert_array_equal(data.time, [row[1] for row in rows])
    tracemalloc.start()
    ss.read_data(path).samples()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak]) / len(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--excel", action="store_true")
    parser.add_argument("--rows", type=int, default=1_000_000, help="rows of the largest file")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    forms = {"clean CSV": write_clean, "UTF-16, decimal commas": write_european}
    if arguments.excel:
        forms = {"workbook": write_workbook}
    linear = True
    print(f"{'form':24}{'rows':>10}{'µs a row':>10}{'bytes a row':>13}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for form, write in forms.items():
            costs = []
            for size in (arguments.rows // 10, arguments.rows):
                write(path, rows := simulated_rows(size))
                costs.append(cost := measure(path, rows, arguments.repeats))
                print(f"{form:24}{size:10,}{cost[0] * 1e6:10.1f}{cost[1]:13.0f}", flush=True)
            linear &= bool((costs[1] < 2 * costs[0]).all())
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())
