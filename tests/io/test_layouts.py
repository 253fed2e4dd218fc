"""One data set in random layouts is read right, asked about or warned of; never misread quietly."""

import csv
import io
import os
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import stepstress as ss

LAYOUTS = int(os.environ.get("STEPSTRESS_LAYOUTS", "250"))

# Each list has wordings that must be understood, and then some that no reader could know.
TIMES = (
    ["time", "Hours", "Thousands of Cycles", "Kilometers", "Operations", "Life (h)", "kCycles"],
    ["Wert", "y", "Strength (mg)"],
)
COUNTS = (["count", "Qty", "Number of specimens", "number of events"], ["n", "w", "Wieviele"])
STRESSES = (
    ["stress", "Temp (C)", "DegreesC", "Voltage Stress (kV/mm)", "Oven setting (°C)", "RH"],
    ["x", "1/T", "Niveau"],
)
STATUSES = (
    [
        ("status", "1", "0"),
        ("Censored", "no", "yes"),
        ("Censoring Indicator", "Failed", "Right"),
        ("Censoring Indicator", "Exact", "Censored"),
        ("State", "F", "S"),
        ("Unit status", "failed", "running"),
        ("failed", "TRUE", "FALSE"),
    ],
    [
        ("Censored", "1", "0"),
        ("Censored", "0", "1"),
        ("status", "0", "1"),
        ("status", "2", "1"),
        ("status", "1", "2"),
        ("censor", "0", "1"),
        ("censor", "1", "0"),
        ("d", "1", "0"),
        ("c", "0", "1"),
        ("Result", "Short", "Good"),
        ("Befund", "Riss", "heil"),
        ("Zustand", "kaputt", "heil"),
        ("Failure Mode", "Crack", ""),
        ("Failure Mode", "Crack", "Suspended"),
        ("status", "x", ""),
    ],
)
ENDS = (
    [("Hours Lower", "Hours Upper"), ("lower", "upper"), ("Last Inspected", "State End Time")],
    [("Start", "End"), ("tL", "tR"), ("von", "bis"), ("a", "b")],
)


@dataclass
class Layout:
    text: str
    #: Each unit or event: its stress or system, whether it failed, its window's start, its time.
    truth: Counter
    #: Whether it uses only what the reader knows, and so must be read with no fuss.
    familiar: bool
    plan: object = None
    repaired: bool = False


class Writer:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.odd = self.rng.choice([0, 0.3, 0.6])
        self.familiar = True

    def chance(self, p):
        return bool(self.rng.random() < p)

    def oddly(self, share=1.0):
        odd = self.chance(self.odd * share)
        self.familiar &= not odd
        return odd

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def wording(self, kinds):
        return self.pick(kinds[self.oddly()])

    def lives(self, levels):
        """Rows of stress, time and failed, from a test that the clock stops."""
        rows = []
        for stress in levels:
            scale = 4e5 / stress
            end = round(scale * self.rng.uniform(0.8, 1.4))
            while True:
                times = np.ceil(scale * self.rng.weibull(2, self.rng.integers(9, 25)))
                if (times >= end).sum() > 1 and len(set(times[times < end])) > 3:
                    break
            rows += [(stress, int(min(time, end)), bool(time < end)) for time in times]
        return rows

    def table(self, columns, rows):
        """The text, with harmless columns added and everything in a random order and dialect."""
        size, rng = len(rows), self.rng
        columns = {name: [row[i] for row in rows] for i, name in enumerate(columns) if name}
        extras = {
            "Serial": [f"SN{n:05d}" for n in rng.permutation(9000)[:size]],
            "S/N": rng.permutation(9000)[:size] + 100,
            "Notes": rng.choice(["", "", "see photo, left side", 'lead "B" bent'], size),
            "Operator": rng.choice(["AB", "CD", "EF"], size),
            "Date": [f"2024-03-{day:02d}" for day in rng.integers(1, 29, size)],
            "Lot": rng.integers(4101, 4104, size),
            "Product": ["X-200"] * size,
            "Row": np.arange(size) + 1,
        }
        columns |= {name: cells for name, cells in extras.items() if self.chance(0.2)}
        names = [list(columns)[i] for i in rng.permutation(len(columns))]
        file = io.StringIO()
        quoting = self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(file, delimiter=self.pick(",,;\t"), quoting=quoting)
        writer.writerows(self.pick([[], [], [["Life test, spring"], []], [["Units", size]]]))
        writer.writerows([names, *zip(*(columns[name] for name in names), strict=True)])
        if self.oddly(0.2):
            writer.writerow(self.pick([["End of report"], ["Total", *[size] * (len(names) - 1)]]))
        return file.getvalue()

    def grouped(self, rows):
        """The rows with a count at the end of each, and the count's header if it is needed."""
        if self.chance(0.5):
            return [(*row, 1) for row in rows], None
        return [(*row, count) for row, count in Counter(rows).items()], self.wording(COUNTS)

    def stresses(self):
        if self.chance(0.4):
            return [100], None
        return [80, 120, 160][: self.rng.integers(2, 4)], self.wording(STRESSES)


def constant_stress(w):
    levels, stress = w.stresses()
    lives = w.lives(levels)
    truth = Counter((stress and s, failed, None, time) for s, time, failed in lives)
    status, yes, no = w.wording(STATUSES)
    rows, count = w.grouped([(s, time, yes if failed else no) for s, time, failed in lives])
    columns = [stress, w.wording(TIMES), status, count]
    if w.oddly(0.4):  # a column that must be used or warned of
        name, values = w.pick(
            [
                ("Age at entry", [w.rng.integers(row[1]) for row in rows]),
                ("Already run", [w.rng.integers(row[1]) for row in rows]),
                (
                    "Humidity (%)" if stress else "Vendor",
                    [(50, 85)[i % 2] for i in range(len(rows))],
                ),
                ("z", [(3.3, 5)[i % 2] for i in range(len(rows))]),
            ]
        )
        rows = [(*row, value) for row, value in zip(rows, values, strict=True)]
        columns, truth = [*columns, name], None
    if w.chance(0.3):
        rows = [rows[i] for i in w.rng.permutation(len(rows))]
    return Layout(w.table(columns, rows), truth, w.familiar)


def inspected(w):
    levels, stress = w.stresses()
    lives, open_end, first = w.lives(levels), w.pick(["", "*", "inf"]), w.pick([0, 0, "", "*"])
    last = {s: time for s, time, failed in lives if not failed}
    truth, rows = Counter(), []
    kinds = w.pick([None, ("Left", "Interval", "Right"), ("1", "1", "0"), ("F", "F", "S")])
    for s, time, failed in lives:
        schedule = np.linspace(0, last[s], 5).round().astype(int).tolist()
        k = int(np.searchsorted(schedule, time))
        start, end = schedule[k - 1 : k + 1] if failed else (time, open_end)
        truth[stress and s, failed, start if failed else None, end if failed else time] += 1
        rows.append((s, start or first, end, kinds and kinds[2 if not failed else k > 1]))
    w.familiar &= first == 0 or kinds is None or kinds[0] == "Left"
    rows, count = w.grouped(rows)
    columns = [stress, *w.wording(ENDS), kinds and "Status", count]
    return Layout(w.table(columns, rows), truth, w.familiar)


def fleet(w):
    gaps = w.oddly()
    header, yes, no = w.pick([("Event", "Repair", "End"), ("status", "1", "0")])
    truth, rows = Counter(), []
    for name in ("E1", "E2", "E3", "E4", "E5"):
        ages = np.cumsum(w.rng.integers(1, 300, w.rng.integers(2, 6))).tolist()
        for i, age in enumerate(ages):
            failed = i + 1 < len(ages)
            truth[name, failed, None, age] += 1
            rows.append((name, age - ages[i - 1] * (gaps and i > 0), yes if failed else no))
    systems = ["System", "System ID", *["Engine Number"] * (header == "Event")], ["Unit", "Wer"]
    text = w.table([w.wording(systems), w.wording(TIMES), header], rows)
    return Layout(text, truth, w.familiar, repaired=header == "status" and not w.oddly())


def stepped(w):
    edges, levels, within = [0, 100, 150, 180], [10, 20, 30], w.oddly()
    times = np.minimum([*w.rng.integers(1, 200, 14), 30, 120, 160, 200, 200], 180).tolist()
    steps = np.searchsorted(edges, times) - 1
    truth = Counter((None, time < 180, None, time) for time in times)
    status, yes, no = w.pick(STATUSES[0])
    by_stress = w.chance(0.6)
    rows = [
        (levels[k] if by_stress else k + 1, time - edges[k] * within, yes if time < 180 else no)
        for time, k in zip(times, steps, strict=True)
    ]
    columns = [w.wording(STRESSES) if by_stress else "Step", w.wording(TIMES), status]
    plan = ss.TimeStepPlan(len(times), edges[1:3], stress=levels, end_time=180)
    return Layout(w.table(columns, rows), truth, w.familiar, plan)


def as_read(outcome, layout):
    found = Counter()
    for index, run in enumerate(outcome.samples):
        plan = run.plan
        if isinstance(plan, ss.RepairPlan):
            key, alive = f"E{index + 1}", 1
        else:
            key = None if plan.stress is None or layout.plan else plan.stress[0]
            alive = plan.n - len(run.times) - len(run.intervals) - len(run.censored)
        found.update((key, True, None, time) for time in run.times)
        found.update((key, True, *window) for window in run.intervals)
        found.update((key, False, None, time) for time in [*run.censored, *[run.duration] * alive])
    return found


@pytest.mark.parametrize("kind", [constant_stress, inspected, fleet, stepped])
def test_no_layout_is_misread_in_silence(follow, kind):
    seen = Counter()
    for seed in range(LAYOUTS):
        writer = Writer(seed)
        layout = kind(writer)
        outcome = follow(layout.text, layout.plan, repaired=layout.repaired)
        data = outcome.data
        if data is not None and (data.entry is not None or hasattr(data.stress, "keys")):
            assert layout.truth is None, layout.text
            continue
        right = outcome.samples is not None and as_read(outcome, layout) == layout.truth
        story = f"seed {seed}: {outcome.questions} {outcome.warnings}\n{layout.text}"
        if writer.familiar:
            assert (right, outcome.questions, outcome.warnings) == (True, [], []), story
        assert right or outcome.warnings or outcome.samples is None, story
        seen["familiar" if writer.familiar else "right" if right else "told"] += 1
    # Refusing every odd file would pass the above. Up to half have a column that nothing names.
    assert seen["familiar"] > LAYOUTS / 4
    assert 2 * seen["right"] > seen["told"], seen
