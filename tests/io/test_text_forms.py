"""Each way of saving a table gives the clean file's numbers."""

import codecs
import hashlib
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stepstress as ss

CLEAN = "time,status,count\n12.5,1,1\n980,1,2\n1250,1,1\n12345.75,0,1200\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    return ss.read_data(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_clean(data):
    assert data.time.tolist() == [12.5, 980, 1250, 12345.75]
    assert data.failed.tolist() == [True, True, True, False]
    assert data.count.tolist() == [1, 2, 1, 1200]
    plan = ss.TimeStepPlan(1204, [], end_time=12345.75)
    assert data.samples() == [ss.Sample(plan, [12.5, 980, 980, 1250])]


def with_header(header):
    return CLEAN.replace("time,status,count", header)


def with_codes(header, failed, censored):
    rows = f"12.5,{failed},1\n980,{failed},2\n1250,{failed},1\n12345.75,{censored},1200\n"
    return f"time,{header},count\n{rows}"


FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Prüfung bei 85 °C\n" + with_header("Durée,status,count")).encode("cp1252"),
    "cp1251": ("Испытание\n" + SEMICOLONS).encode("cp1251"),
    "shift-jis": ("寿命試験\n" + CLEAN).encode("shift_jis"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "semicolons": CLEAN.replace(",", ";"),
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"').replace("12345.75", '"12345,75"'),
    "comma groups": CLEAN.replace("1250", '"1,250"').replace("12345.75", '"12,345.75"'),
    "point groups": SEMICOLONS.replace("1250", "1.250").replace("1200", "1.200"),
    "space groups": SEMICOLONS.replace("1250", "1 250").replace("12345", "12\u202f345"),
    "apostrophe groups": CLEAN.replace("1250", "1'250").replace("12345", "12’345"),
    "exponents": SEMICOLONS.replace("1250", "1,25E+03"),
    "kept as text": CLEAN.replace("980", '="980"').replace("1250", "'1250"),
    "units in cells": CLEAN.replace("980", "980 h").replace("1250", "1250hrs"),
    "titles": "Time to failure\nOperator:,A; B\nTest time,500\nUnits,1204\n\n" + CLEAN,
    "title over semicolons": "Life test, lot 4, time in hours;;\n;;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "comments": "# lot 4\n" + CLEAN.replace("980", "# door opened\n980"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "margin": "," + CLEAN.replace("\n", "\n,"),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "capitals": CLEAN.upper(),
    "wrapped header": with_header('"Time\n(h)",Status,Qty'),
    "units row": with_header("time,status,count\n(h),,"),
    "units row with dashes": with_header("time,status,count\n[kh],-,-"),
    "rule under the header": with_header("time,status,count\n----,-,"),
    "joined files": CLEAN.replace("1250", "time,status,count\n1250"),
    "frame index": ",time,status,count\n0,12.5,1,1\n1,980,1,2\n2,1250,1,1\n3,12345.75,0,1200\n",
    "weibull++": "Number in State,State F or S,State End Time (hr),Subset ID\n"
    "1,F,12.5,\n2,F,980,seal\n1,F,1250,\n1200,S,12345.75,\n",
    "letters": with_codes("F/S", "F", "s"),
    "words": with_codes("Outcome", "Failed", "SUSPENDED"),
    "booleans": with_codes("failed", "TRUE", "false"),
    "r booleans": with_codes("event", "T", "F"),
    "floats": with_codes("status", "1.0", "0.0"),
    "censored": with_codes("Censored", 0, 1),
    "censored yes": with_codes("Censored?", "no", "Yes"),
    "censored r booleans": with_codes("censored", "F", "T"),
    "censor with letters": with_codes("censor", "F", "C"),
    "legend in header": with_codes("status (0 = failed)", 0, 1),
    "legend with other codes": with_codes("censor (1=censored; 2=dead)", 2, 1),
    "legend in title": "1 = suspended\n" + with_codes("censor", 0, 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_numbers(form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "header",
    [
        "Time (h)",
        "time [hrs]",
        "TIME_H",
        "Time / h",
        "Time in hours",
        "Hours",
        "Time to F or S (Hr)",
    ],
)
def test_time_unit(header):
    data = read(with_header(f"{header},status,count"))
    assert_clean(data)
    assert data.time_unit == "h"


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Temp (°C)", "C"),
        ("temperature_k", "K"),
        ("Stress [deg F]", "F"),
        ("Voltage kV", "kV"),
        ("kV", "kV"),
        ('"Oven temp, °C"', "C"),
    ],
)
def test_stress_unit(header, unit):
    data = read(f"time,{header}\n5,20\n".encode("cp1252"))
    assert (data.stress.tolist(), data.stress_unit) == ([20], unit)
    assert data.samples()[0].plan.stress_unit == unit


@pytest.mark.parametrize(
    "text",
    [
        "time\n1.515\n20.250\n",
        "Failure time\n1,515\n20,25\n",
        "Time, h\n1,515\n20,25",
        "1.515\n20.25",
    ],
)
def test_one_column(text):
    data = read(text)
    assert (data.time.tolist(), data.failed.all()) == ([1.515, 20.25], True)


def test_three_decimals_in_a_comma_separated_file_need_no_option():
    assert read("time,status\n1.515,1\n2.225,1\n").time.tolist() == [1.515, 2.225]


def test_another_column_settles_the_decimal_mark():
    assert read("time;stress\n1,250;0.5\n").time.tolist() == [1250]
    assert read("time;stress\n1,250;0,5\n").time.tolist() == [1.25]


def test_durations():
    data = read("time\n26:30:00\n0:00:36\n", duration_unit="h")
    assert (data.time.tolist(), data.time_unit) == ([26.5, 0.01], "h")


def test_notes_account_for_every_row_and_column():
    text = "Lot 4\nTime (h);State;Serial\n1.250;F;a\n\n# paused\n2,5;S;b\nTotal;2;\n"
    data = read(text.encode("utf-8-sig"), skip_rows=7)
    assert data.row.tolist() == [3, 6]
    assert data.notes == (
        "Text in UTF-8 with a byte-order mark, split at semicolons.",
        'Not used, above the header: row 1 ("Lot 4").',
        "The header is in row 2.",
        "Not used (as asked): row 7.",
        "Not used (blank): row 4.",
        "Not used (comment): row 5.",
        'Read 2 rows: time from "Time (h)", status from "State".',
        'Columns not used: "Serial".',
        'The decimal mark is a comma: see "2,5" in row 6.',
        'Thousands are grouped: "1.250" in row 3 is 1250.',
        'In column "State", "f" means failed and "s" means not failed.',
        'Times are in "h".',
    )


def test_sources(tmp_path):
    path = tmp_path / "really text.xlsx"
    path.write_bytes(CLEAN.encode())
    with path.open("rb") as binary, path.open() as text:
        for source in (path, str(path), binary, text):
            data = ss.read_data(source)
            assert_clean(data)
            assert data.sha256 == hashlib.sha256(CLEAN.encode()).hexdigest()
            assert data.file_name == path.name
        assert not binary.closed


def test_result_is_a_value():
    data = read("run,time,stress\n<script>,1,5\n<script>,2,5\n=1+1,3,6\n")
    assert data.to_records()[2] == {
        "sample": "=1+1",
        "time": 3,
        "failed": True,
        "count": 1,
        "stress": 6,
    }
    copy = pickle.loads(pickle.dumps(data))
    assert copy == data != read(CLEAN) == read(SEMICOLONS)
    assert copy.notes == data.notes
    assert not copy.time.flags.writeable
    assert "<script>" not in data._repr_html_()


@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=12),
    st.integers(0, 4),
    st.sampled_from([".", ".,", ",", ",.", ", ", ".'"]),
    st.sampled_from(";\t"),
)
def test_numbers_are_right_or_the_reader_asks(values, places, marks, delimiter):
    written = [f"{value / 10**places:,.{places}f}" for value in values]
    local = [text.translate({ord("."): marks[0], ord(","): marks[1:]}) for text in written]
    text = f"time{delimiter}status\n" + "".join(f"{cell}{delimiter}1\n" for cell in local)
    try:
        data = read(text)
    except ss.ReadError as error:
        assert [fix.option for fix in error.fixes] == ["decimal", "decimal"]
        data = read(text, decimal=marks[0])
    np.testing.assert_array_equal(data.time, [float(t.replace(",", "")) for t in written])
