"""Several stress columns, entry ages, counts and mappings of columns."""

import io

import numpy as np
import pandas as pd
import pytest

import stepstress as ss

TWO = (
    "Hours,Status,Volts,DegreesC | 700,F,20,60 | 950,F,20,60 | 90,F,20,110 | 130,F,20,110 | "
    "300,F,30,60 | 410,F,30,60"
)
LATE = "Hours,Status,Truncation Hours | 900,Failed,600 | 1200,Censored,700 | 1500,Failed,1000"
STEPS = "time,status,Temp (C),Volts | 40,1,85,5 | 120,1,85,9 | 170,1,125,9 | 200,0,125,9"


def read(text, **options):
    return ss.read_data(io.StringIO(text.replace(" | ", "\n") + "\n"), **options)


def test_each_combination_of_two_stresses_is_a_run():
    data = read(TWO)
    assert data.stress_unit == {"Volts": "V", "DegreesC": "C"}
    assert list(data.runs()) == ["20, 60", "20, 110", "30, 60"]
    assert data.to_records()[0]["stress"] == {"Volts": 20, "DegreesC": 60}
    np.testing.assert_allclose(ss.fit(data).mean_life().value, [825, 110, 355])


def test_a_stress_that_only_its_words_suggest_is_read_beside_a_named_one():
    data = read(
        "Hours,Temperature,RH (%) | 9,85,60 | 8,85,60 | 5,85,85 | 4,85,85 | 3,110,60 | 2,110,60"
    )
    assert list(data.stress) == ["Temperature", "RH (%)"]


def test_choosing_one_of_two_warns_and_says_how_to_take_both():
    with pytest.warns(ss.StepStressWarning, match=r"stress_column=\['Volts', 'DegreesC'\]"):
        assert read(TWO, stress_column="Volts").stress.tolist() == [20, 20, 20, 20, 30, 30]
    assert read(TWO, stress_column=["DegreesC", "Volts"]) == read(TWO)


def test_labels_are_a_stress_when_asked_for():
    text = "time,Vendor | 5,Acme | 7,Acme | 9, Bolt | 14,Bolt"
    with pytest.warns(ss.StepStressWarning, match=r"stress_column=\['Vendor'\]"):
        assert read(text).stress is None
    fit = ss.fit(read(text, stress_column="Vendor"), link="categorical")
    assert fit.parameter("Vendor.Bolt").value == pytest.approx(np.log(6 / 11.5))
    with pytest.raises(ss.ReadError, match=r"row 3.*blank"):
        read(text.replace("7,Acme", "7,"), stress_column="Vendor")
    with pytest.raises(ss.ReadError, match="is not a number"):
        read("time,Volts | 5,20 | 7,2O", stress_column="Volts")


def step_plan(volts=(5, 9, 9), name="volts"):
    return ss.TimeStepPlan(4, [100, 150], stress={"temp": [85, 85, 125], name: volts}, end_time=200)


def test_every_stress_column_is_held_against_the_plan():
    assert read(STEPS).samples(step_plan())[0].times.tolist() == [40, 120, 170]
    with pytest.raises(ss.ReadError, match=r'row 3: "volts" is 9, but the plan has 8'):
        read(STEPS).samples(step_plan([5, 8, 9]))
    with pytest.raises(ss.ReadError, match='the plan has the stresses "temp", "load"'):
        read(STEPS).samples(step_plan(name="load"))
    within = STEPS.replace("120", "20").replace("170", "20").replace("200", "50")
    assert read(within, times_from="step").samples(step_plan()) == read(STEPS).samples(step_plan())


def test_entry_ages():
    data = read(LATE)
    assert data.entry.tolist() == [600, 700, 1000]
    assert ss.fit(data).mean_life().value == pytest.approx(650)
    assert read(LATE.replace("600", "")).entry.tolist() == [0, 700, 1000]
    assert read(LATE.replace("Truncation Hours", "Seen"), entry_column="Seen") == data


def test_a_window_opens_no_earlier_than_the_entry():
    data = read("lower,upper,entry age | 0,50,20 | 50,80,20 | 80,,0")
    assert data.samples()[0].intervals.tolist() == [[20, 50], [50, 80]]


def test_a_repaired_system_is_watched_from_its_entry():
    (system,) = read("time,status,entry age | 30,1,10 | 45,1,10 | 60,0,10").samples(repaired=True)
    assert (system.plan.start, system.plan.end_time) == (10, 60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LATE.replace("700", "1300"), "row 3.*cannot enter after"),
        (LATE.replace("700", "-7"), "row 3.*negative"),
        ("time,Truncation Type,Truncation Hours | 5,Right,9 | 6,Left,2", "right-truncated"),
        ("lower,upper,entry age | 0,50,50 | 50,80,20", "row 2.*must have entered before"),
    ],
)
def test_entries_that_cannot_be(text, message):
    with pytest.raises(ss.ReadError, match=message):
        read(text)


def test_a_mapping_is_a_table():
    columns = {"time": [12, 31.5, 50], "status": np.array([True, True, False]), "count": (1, 2, 7)}
    assert ss.read_data(columns) == ss.read_data(pd.DataFrame(columns))
    assert ss.read_data(columns | {"time": pd.Series([12, 31.5, 50])}) == ss.read_data(columns)
    assert ss.read_data({"time": np.float32([0.1])}).time == 0.1
    sample = ss.Sample(ss.TimeStepPlan(10, [], end_time=50), [12, 31.5, 31.5])
    fits = (ss.fit(data, baseline=ss.Weibull()) for data in (ss.read_data(columns), sample))
    assert next(fits).log_likelihood == pytest.approx(next(fits).log_likelihood)
    for wrong, message in (
        ({"time": 5}, "give a list"),
        (columns | {"count": [1]}, "differ in length"),
    ):
        with pytest.raises(ss.ReadError, match=message):
            ss.read_data(wrong)
    with pytest.raises(ss.ReadError, match="row 2"):
        ss.read_data({"time": [1, None, 3], "status": [1, 1, 0]})


def test_counts_of_billions_are_fitted_at_once():
    counts = [2 * 10**9, 3 * 10**9, 10**9, 4 * 10**9]
    fit = ss.fit(ss.read_data({"time": [1, 2, 3, 4], "status": [1, 0, 1, 0], "count": counts}))
    assert fit.mean_life().value == pytest.approx(27 / 3)
    assert fit.mean_life().confidence_interval().high == pytest.approx(9, rel=1e-4)
