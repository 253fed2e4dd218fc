"""Sweep seeded random problems for faults; tests/sweep says what is drawn and what must hold.

random_problems.py                        20,000 problems; the exit status is 1 if any has a fault
random_problems.py --show 123             one problem, with its results, messages and faults
random_problems.py 3000 --save old.jsonl  keep the results, and then on another commit:
random_problems.py 3000 --against old.jsonl
"""

import argparse
import json
import pprint
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from sweep import invariants


def record(seed):
    start = time.process_time()
    outcome = invariants.examine(seed)
    results = {name: np.asarray(value).tolist() for name, value in outcome.results.items()}
    seconds = time.process_time() - start
    return {"seed": seed, "results": results, "faults": outcome.faults, "seconds": seconds}


def show(seed):
    outcome = invariants.examine(seed)
    pprint.pp(outcome.problem, width=100, compact=True)
    for name, value in outcome.results.items():
        print(f"{name}: {np.asarray(value).tolist()}")
    print(*outcome.messages, *(f"FAULT {fault}" for fault in outcome.faults), sep="\n")
    return bool(outcome.faults)


def sweep(options):
    seeds, earlier = range(options.first, options.first + options.count), {}
    if options.against:
        lines = options.against.read_text(encoding="utf-8").splitlines()
        earlier = {row["seed"]: row["results"] for row in map(json.loads, lines)}
        if missing := set(seeds) - set(earlier):
            sys.exit(f"{options.against} lacks seed {min(missing)}; use the same count and --first")
    tally, seconds = Counter(), {}
    with ExitStack() as stack:
        file = options.save and stack.enter_context(options.save.open("w", encoding="utf-8"))
        if options.workers > 1:
            pool = stack.enter_context(ProcessPoolExecutor(options.workers))
        for row in (
            pool.map(record, seeds, chunksize=20) if options.workers > 1 else map(record, seeds)
        ):
            seed, results, faults = row["seed"], row["results"], list(row["faults"])
            if earlier:
                changes = invariants.differences(earlier[seed], results, options.tolerance)
                faults += [f"changed: {change}" for change in changes]
            if file:
                print(json.dumps(row), file=file, flush=True)
            for fault in faults:
                print(f"seed {seed}: {fault}"[:400], flush=True)
            seconds[seed] = row["seconds"]
            tally.update(invariants.exercised(results))
            tally["with a fault"] += bool(faults)
    print(*(f"{count:7,}  {name}" for name, count in sorted(tally.items())), sep="\n")
    slowest = max(seconds, key=seconds.get)
    print(f"{len(seeds):,} problems in {sum(seconds.values()) / 60:.1f} CPU-minutes")
    print(f"The slowest, seed {slowest}, took {seconds[slowest]:.1f} s")
    return bool(tally["with a fault"])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument("--show", type=int, metavar="SEED")
    parser.add_argument("--save", type=Path, metavar="FILE")
    parser.add_argument("--against", type=Path, metavar="FILE")
    parser.add_argument("--tolerance", type=float, default=1e-9, help="relative, for --against")
    options = parser.parse_args()
    return sweep(options) if options.show is None else show(options.show)


if __name__ == "__main__":
    sys.exit(main())
