"""Ambiguous, damaged and oversized input gets a short message that leads to a right reading."""

import contextlib
import gzip
import io
import pickle
import subprocess
import sys
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stepstress as ss
from stepstress._io import limits


def read(content, **options):
    return ss.read_data(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def refusal(content, **options):
    with pytest.raises(ss.ReadError) as caught:
        read(content, **options)
    return caught.value


# The file, the row and column named, an attribute, and its value under each fix in turn.
AMBIGUOUS = [
    ('time,status\n5,1\n"1,250",1\n', 3, "time", "time", [[5, 1250], [5, 1.25]]),
    ("time;status\n1.250;1\n", 2, "time", "time", [[1.25], [1250]]),
    ("time\tstatus\n1.250\t1\n", 2, "time", "time", [[1.25], [1250]]),
    ("time\n1,250\n", 2, "time", "time", [[1250], [1.25]]),
    ("time,censor\n5,0\n6,1\n", 3, "censor", "failed", [[0, 1], [1, 0]]),
    ("time,censor\n5,1\n", 2, "censor", "failed", [[1], [0]]),
    ("time,state\n5,1\n6,0\n", 2, "state", "failed", [[1, 0], [0, 1]]),
    ("time,failed\n5,F\n", 2, "failed", "failed", [[1], [0]]),
    ("time,status\n5,F\n6,X\n7,S\n", 3, "status", "failed", [[1, 1, 0], [1, 0, 0]]),
    ("time,status\n5,F\n6,\n", 3, "status", "failed", [[1, 0], [1, 1]]),
    ("time,status\n5,1\n6,2\n", 2, "status", "failed", [[0, 1], [1, 0]]),
    ("time,kaputt\n5,F\n6,S\n", 1, "kaputt", "failed", [[1, 0], [1, 1]]),
    ("time,statsu\n5,S\n", 1, "statsu", "failed", [[0], [1]]),
    ("time,n\n5,3\n", 1, "n", "count", [[3], [1]]),
    ("hours,cycles\n5,600\n", 1, None, "time", [[5], [600]]),
    ("time,time\n5,6\n", 1, None, "time", [[5], [6]]),
    ("time,temp,voltage\n5,85,12\n", 1, None, "stress", [[85], [12]]),
    ("tiem,status\n5,1\n", 1, None, "time", [[5]]),
    ("time,status\n5,1\nabout 6,1\n", 3, "time", "time", []),
    ("serial,time\na,5\nb,6\nTotal:,11\n", 4, None, "time", [[5, 6]]),
    ("Life test\n12,1\n50,0\n", 2, None, "time", [[12.1, 50]]),
    ("Time between failures\n5\n", 1, None, "time", [[5]]),
    ("time,status\n5,1\n,0\n", 3, "time", "time", []),
    ("4,1\ntime,status\n5,1\n", 1, None, "time", []),
    ("time,status\n5,1\n6,1\nSigned off by QA\n", 4, None, "time", [[5, 6]]),
    ("time\n14:30:00\n", 2, "time", "time", [[14.5]]),
    (b"run,time\n\xe8,5\n", 2, "run", "sample", [["è"], ["č"]]),
]


@pytest.mark.parametrize(("content", "row", "column", "attribute", "readings"), AMBIGUOUS)
def test_each_offered_option_settles_it(content, row, column, attribute, readings):
    error = refusal(content)
    assert (error.row, error.column) == (row, column)
    settled = [read(content, **{fix.option: fix.value}) for fix in error.fixes]
    assert [getattr(data, attribute).tolist() for data in settled] == readings


def test_specimen_numbers_are_not_taken_for_runs():
    text = "Sample,time\n1,5\n2,6\n3,7\n"
    assert [fix.option for fix in refusal(text).fixes] == ["ignore_columns", "sample_column"]
    assert read(text, ignore_columns="sample").listed_units == {"": 3}
    assert read(text, sample_column=1).listed_units == {"1": 1, "2": 1, "3": 1}


def test_entry_times_are_not_taken_for_inspections():
    error = refusal("start,end,status\n2,5,1\n3,9,0\n")
    assert (error.column, error.fixes[0][:2]) == ("start", ("entry_column", "start"))


def test_cause_codes():
    text = "time,cause\n5,1\n6,2\n7,0\n"
    assert refusal(text).fixes[0].option == "status_column"
    assert read(text, status_column="cause", failed=[1, 2]).failed.tolist() == [1, 1, 0]


def test_a_mistyped_code_settles_nothing():
    assert "not a known status" in str(refusal("time,status\n5,X\n", failed="Z"))


def test_no_header():
    assert refusal("5,1\n6,0\n").fixes[0][:2] == ("header_row", 0)
    data = read("5,1\n6,0\n", header_row=0, time_column=1, status_column=2, failed=1)
    assert (data.time.tolist(), data.failed.tolist()) == ([5, 6], [1, 0])


def test_options_in_each_spelling():
    error = pickle.loads(pickle.dumps(refusal("Life (h),Age\n1,2\n")))
    assert str(error).endswith('give time_column="Life (h)", or time_column="Age"')
    assert error.message("command_line").endswith("--time-column 'Life (h)', or --time-column Age")
    line = error.message("study_file").rpartition(", or ")[2]
    assert tomllib.loads(line) == {"time_column": "Age"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        ("\n ,,\n", "empty"),
        ("time,status\n", "no rows of data"),
        (bytes(range(256)) * 4, "binary"),
        (b"time\n5\n\0\0\0\0", "binary or damaged"),
        (gzip.compress(b"time\n5\n"), "gzip"),
        (b"%PDF-1.7", "PDF"),
        ("<html><table>", "HTML"),
        ("time\n5\n".encode("utf-16")[:-1], "cut short"),
        ("time,note\n5,é\n6,é".encode()[:-1], "cut short"),
        ('time,note\n5,"open\n6,x\n', "row 2: a quotation mark"),
        ('time,note\n5,"open', "never closed"),
        ('time,note\n5,"\n6,"\n7,x\n', "look like data"),
        ("time,status\n5,1\n6", "row 3.*blank"),
        ("time,status\n1,250,1\n", "row 2: the row has 3 cells"),
        ("time;status\n1,5;1\n2.5;1\n", "use one mark"),
        ("time\n5\n-6\n", "row 3.*negative"),
        ("time\n1e999\n", "finite"),
        ("time,status\n1_000,1\n", "not a number"),
        ("time,status\n10³,1\n", "not a number"),
        ("time,status\n12 5,1\n", "not a number"),
        ("time,status\n#N/A,1\n", "finite time"),
        ("time,status\n2024-03-01,1\n", "is a date"),
        ("time (h),status\n5 min,1\n", "one unit"),
        ("time,count\n5,1.5\n", "whole number"),
        ("time,count\n5,1e13\n", "whole number"),
        ("time,count\n5,0\n", "add up"),
        ("time,stress\n5,1\n6,\n", "row 3.*stress"),
        ("run,time\na,5\n,6\n", "row 3.*name"),
        ("last inspected,time\n7,5\n", "start after"),
        ("last inspected (d),time (h)\n1,50\n", "different units"),
    ],
)
def test_bad_input(content, words):
    with pytest.raises(ss.ReadError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"decimal": ";"}, "decimal"),
        ({"decimal": ","}, "needs a decimal point"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"delimiter": "ab"}, "one punctuation mark"),
        ({"sheet": 1}, "does not apply"),
        ({"time_column": "life"}, "the headers are"),
        ({"time_column": 0}, "position from 1"),
        ({"time_column": 1, "count_column": 1}, "two uses"),
        ({"header_row": 9}, "no such row"),
        ({"skip_rows": [9]}, "last row is 2"),
        ({"failed": 1, "censored": "1.0"}, "both"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ss.StepStressError, match=words):
        read("time,status\n5.5,1\n", **options)


def test_bad_sources(tmp_path):
    closed = io.BytesIO()
    closed.close()
    for source in (tmp_path, tmp_path / "absent.csv", closed, "time\n5\n"):
        with pytest.raises(ss.ReadError, match="cannot read"):
            ss.read_data(source)
    with pytest.raises(ss.ReadError, match="must be a path"):
        ss.read_data([1, 2])


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("FILE_BYTES", "time\n" + "5\n" * 50),
        ("ROWS", "time\n" + "5\n" * 50),
        ("COLUMNS", "time" + ",x" * 50 + "\n5\n"),
        ("CELLS", "time" + ",x" * 50 + "\n5\n"),
        ("LINE_CHARACTERS", "time\n" + "5" * 50),
        ("NAME_CHARACTERS", "time,run\n5," + "a" * 50),
        ("RUNS", "time,run\n" + "".join(f"5,{i // 2}\n" for i in range(60))),
        ("EVENTS", "time,event,count\n5,repair,50\n9,end,1\n"),
    ],
)
def test_limits(monkeypatch, limit, text):
    assert read(text).samples()
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(ss.ReadError, match=r"limit|20"):
        read(text).samples()


def test_endless_stream_stops_at_the_limit(monkeypatch):
    class Endless:
        def read(self, size):
            return b"5\n" * (size // 2)

    monkeypatch.setattr(limits, "FILE_BYTES", 2**22)
    with pytest.raises(ss.ReadError, match="larger than 4 MiB"):
        ss.read_data(Endless())


def test_quoted_text_is_short_and_inert():
    nasty = "\x1b[2J\u202e" + "x" * 5000
    messages = [
        str(refusal(f"time,status\n{nasty},1\n")),
        refusal(f"time,status\n5,{nasty}\n").message("command_line"),
        str(refusal(f"{nasty},status\n5,1\n")),
        *read(f"{nasty}\ntime,{nasty}\n5,a\n").notes,
        *read(f"time,run\n5,{nasty[:20]}\n").listed_units,
    ]
    assert all(message.isprintable() and len(message) < 600 for message in messages)


PIECES = ["time", "status", "count", "run", "stress", "start", "end", "1", "0", "1.250", "F", "é"]


@given(st.lists(st.sampled_from([*PIECES, *',,,;\t "\n\n\n\r#-'])), st.binary(max_size=2))
def test_nothing_but_a_read_error_escapes(pieces, noise):
    for top in (b"", b"time,status\n"):
        with contextlib.suppress(ss.ReadError):
            data = read(top + "".join(pieces).encode() + noise)
            assert sum(sample.plan.n for sample in data.samples()) == data.count.sum()


def test_reading_text_loads_no_extra():
    code = (
        "import io, sys, stepstress; stepstress.read_data(io.StringIO('time\\n5'));"
        "print(*{'openpyxl', 'pandas', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
