"""From a table to samples."""

import io

import numpy as np
import pytest

import stepstress as ss

from support import published, published_path, published_run


def table(text, **options):
    return ss.read_data(io.StringIO(text.replace(" | ", "\n") + "\n"), **options)


@pytest.mark.parametrize(
    ("rows", "stop", "times", "withdrawn"),
    [
        ("1,1 | 2,1 | 3,1", {}, [1, 2, 3], []),
        ("1,1 | 2,0 | 3,1", {}, [1, 3], [2]),
        ("1,1 | 2,0 | 3,0", {"end_time": 3}, [1], [2]),
        ("1,1 | 3,1 | 3,0", {"end_failures": 2}, [1, 3], []),
        ("3,1 | 3,1 | 3,0", {"end_time": 3}, [3, 3], []),
        ("3,0 | 3,0 | 3,0", {"end_time": 3}, [], []),
    ],
)
def test_inferred_stop(rows, stop, times, withdrawn):
    expected = ss.Sample(ss.TimeStepPlan(3, [], **stop), times, censored=withdrawn)
    assert table(f"time,status | {rows}").samples() == [expected]


def test_survivors_take_no_memory():
    (sample,) = table("time,status,count | 1,1,2 | 5,0,900000000000").samples()
    assert (sample.plan.n, sample.times.tolist()) == (900_000_000_002, [1, 1])


def test_plans_by_name():
    data = table("run,time,count | 2,5,1 | b,7,2 | 2.0,6,1 | b,9,0")
    first, second = ss.FailureStepPlan(4, [1, 1]), ss.TimeStepPlan(3, [], end_time=8)
    assert data.listed_units == {"2": 2, "b": 2}
    assert data.runs({"b": second, 2: first}) == {
        "2": ss.Sample(first, [5, 6]),
        "b": ss.Sample(second, [7, 7]),
    }
    assert [sample.plan for sample in data.samples(first)] == [first, first]
    for plan, words in [
        ({"b": second}, 'no plan for "2"'),
        ({"b": second, "2": first, "c": first}, 'a plan for "c"'),
        (ss.TimeStepPlan(3, [], end_time=6.5), 'run "b": row 3: the time is 7'),
        (ss.TimeStepPlan(1, [], end_time=8), "lists 2 units"),
        (ss.FailureStepPlan(4, [3]), "add up to 3"),
        ("plan", "must be a"),
    ]:
        with pytest.raises(ss.ReadError, match=words):
            data.samples(plan)


@pytest.mark.parametrize(
    "plan",
    [
        ss.TimeStepPlan(5, [4], stress=[10, 20], end_time=9, stress_unit="V"),
        ss.FailureStepPlan(5, [2, 0, 1], stress=[10, 15, 20], stress_unit="V"),
    ],
)
def test_stress_column_must_agree_with_the_plan(plan):
    text = "time,Voltage (V) | 2,10 | 4,10 | 7,20"
    assert table(text).samples(plan) == [ss.Sample(plan, [2, 4, 7])]
    with pytest.raises(
        ss.ReadError, match="row 2: the stress is 20, but the plan has 10"
    ) as caught:
        table(text.replace("2,10", "2,20")).samples(plan)
    assert caught.value.fixes[0].value == ["Voltage (V)"]
    with pytest.raises(ss.ReadError, match='in "kV", not in "V"'):
        table(text.replace("(V)", "(kV)")).samples(plan)
    with pytest.raises(ss.ReadError, match="plan has no stress"):
        table(text).samples(ss.TimeStepPlan(3, []))


def test_steps_are_not_taken_for_constant_stress():
    text = "time,load | 2,10 | 4,10 | 7,20"
    with pytest.raises(ss.ReadError, match='needs its plan; give sample_column="load"'):
        table(text).samples()
    runs = table(text, sample_column="load").samples(stress_unit="N")
    assert [(run.plan.n, run.plan.stress[0], run.plan.stress_unit) for run in runs] == [
        (2, 10, "N"),
        (1, 20, "N"),
    ]
    with pytest.raises(ss.ReadError, match="row 3: the stress changes"):
        table("run,time,stress | a,2,10 | a,7,20").samples()


@pytest.mark.parametrize(
    "text",
    [
        "Number in State,Last Inspected,State F or S,State End Time"
        " | 2,0,F,10 | 1,10,F,20 | 1,25,F,25 | 3,20,S,30",
        "count,start,end | 2,0,10 | 1,10,20 | 1,25,25 | 3,30,*",
        "qty,from,to,status | 2,0,10,1 | 1,10,20,1 | 1,,25,1 | 3,30,inf,0",
    ],
)
def test_inspection_data(text):
    pairs = [(0, 10), (0, 10), (10, 20)]
    plan = ss.TimeStepPlan(7, [], end_time=30)
    assert table(text).samples() == [ss.Sample(plan, [25], intervals=pairs)]
    plan = ss.TimeStepPlan(9, [10], end_time=30)
    assert table(text).samples(plan) == [ss.Sample(plan, [25], intervals=pairs)]


def test_repaired_systems():
    data = table("system,time,status | a,3,1 | a,9,0 | b,4,0 | c,2,1 | c,6,1")
    assert data.samples(repaired=True) == [
        ss.Sample(ss.RepairPlan([], end_time=9), [3]),
        ss.Sample(ss.RepairPlan([], end_time=4), []),
        ss.Sample(ss.RepairPlan([], end_failures=2), [2, 6]),
    ]
    plan = ss.RepairPlan([5], stress=[1, 2], end_time=9)
    assert [sample.plan for sample in data.samples(plan, repaired=True)] == [
        plan,
        ss.RepairPlan([], stress=[1], end_time=4),
        ss.RepairPlan([5], stress=[1, 2], end_failures=2),
    ]
    with pytest.raises(ss.ReadError, match=r'run "b".*repaired=True'):
        data.samples(plan)
    with pytest.raises(ss.ReadError, match=r"row 3: .* one end"):
        table("time,status | 4,0 | 5,0").samples(repaired=True)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("han_kundu_solar", ss.TimeStepPlan(35, [5], end_time=6)),
        ("zhou_connectors", ss.TimeStepPlan(64, [1.25, 1.41], end_time=1.54)),
        ("han_bai_solar_3step", ss.TimeStepPlan(30, [15, 20], end_time=25)),
        ("reliasoft_voltage", ss.TimeStepPlan(11, [250, 350, 370, 380, 390])),
    ],
)
def test_published_step_tests(name, plan):
    data = ss.read_data(published_path(name), ignore_columns={"cause"} & published(name).keys())
    assert data.listed_units == {"": plan.n}
    assert data.samples(plan) == [published_run(name, plan)]


@pytest.mark.parametrize(
    ("name", "units", "ends"),
    [
        ("han_bai_solar_constant", [20, 10], [15, 10]),
        ("class_b_motorettes", [10] * 4, [8064, 5448, 1680, 528]),
        ("nelson_insulating_fluid", [3, 5, 11, 15, 19, 15, 8], [None] * 7),
    ],
)
def test_published_constant_stress_tests(name, units, ends):
    samples, columns = ss.read_data(published_path(name)).samples(), published(name)
    assert [(s.plan.n, s.plan.end_time) for s in samples] == list(zip(units, ends, strict=True))
    for sample in samples:
        rows = (columns["stress"] == sample.plan.stress[0]) & (columns["status"] == 1)
        np.testing.assert_array_equal(sample.times, np.sort(columns["time"][rows]))


@pytest.mark.parametrize(
    ("name", "systems", "repairs"), [("halfbeak", 1, 71), ("valve_seats", 41, 48)]
)
def test_published_repaired_systems(name, systems, repairs):
    samples, columns = ss.read_data(published_path(name)).samples(repaired=True), published(name)
    assert (len(samples), sum(len(sample.times) for sample in samples)) == (systems, repairs)
    assert [s.plan.end_time for s in samples] == columns["time"][columns["status"] == 0].tolist()


def test_published_beams():
    data = ss.read_data(published_path("dortmund_beams"), ignore_columns="initial_stress_mpa")
    plans = {name: ss.FailureStepPlan(35, [1] * n) for name, n in data.listed_units.items()}
    assert (len(plans), sum(len(sample.times) for sample in data.samples(plans))) == (11, 137)
