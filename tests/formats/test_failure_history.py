import pytest

from bayesrel.errors import InputError
from bayesrel.formats.files import reading_with
from bayesrel.formats.histories import read_history
from bayesrel.formats.readings import collecting_notes
from bayesrel.formats.tables import TableSource
from bayesrel.methods.growth.history import FailureHistory


def read(text, columns=None, **arguments):
    with reading_with(lambda _: text.encode()):
        return read_history(TableSource("t.csv", columns=columns or {}), **arguments)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("time\n3\n10\n10\n25\n", 40),
        ("Time between failures\n3\n7\n0\n15\n", 40),
        ("interval,time,failure\n3,3,1\n7,10,1\n0,10,1\n15,25,1\n15,40,0\n", None),
        ("time,failures\n3,1\n10,1\n10,1\n25,1\n40,0\n", None),
        ("time,remark\n3,hang\n10,crash\n10,crash\n25,hang\n40,End of test\n", None),
        ("time,fault,type\n3,0,1\n7,0,1\n0,0,1\n15,0,1\n15,0,0\n", None),
        ("No,time\n4,25\n3,10\n2,10\n1,3\n", 40),
        ("FN,IF,FT\n1,3,3\n2,7,10\n3,0,10\n4,15,25\n", 40),
        ("failure,hours\nF-1,3\nF-2,10\nF-3,10\nF-4,25\n", 40),
    ],
)
def test_layouts_of_failure_times(text, end):
    assert read(text, end=end) == FailureHistory([3, 10, 10, 25], end=40)


@pytest.mark.parametrize(
    "text",
    [
        "time,count,cumulative\n7,5,5\n14,0,5\n21,2,7\n",
        "days,cumulative failures\n0,0\n7,5\n14,5\n21,7\n",
        "name,time,count,cumulative\na,7,5,5\nb,14,0,5\nc,21,2,7\nTotal,21,7,7\n",
        "T,FC,CFC\n7,5,5\n14,0,5\n21,2,7\n",
        "time,failure\n7,5\n14,0\n21,2\n",
        "Week,Bugs found,Bugs fixed\nWeek 3,2,4\nWeek 2,0,1\nWeek 1,5,2\n",
        "Days\n1 3 7 1\n1 2 7 2\n2 0 7 1\n3 2 7 1\n",
        "time,fault,type\n7,4,1\n7,0,0\n7,2,0\n",
        "duration,failures\n7,5\n7,0\n7,2\n",
        "Week,Defects found\n1,5\n2,0\n3,2\n",
        "date,failures\n17 Mar 2025,2\n3 Mar 2025,5\n10 Mar 2025,0\n",
    ],
)
def test_layouts_of_counts(text):
    assert read(text, unit="day") == FailureHistory([7, 14, 21], [5, 0, 2], unit="day")


def test_dated_failures_are_counted_by_day():
    history = read("id,date found\n1,2025-03-01\n2,2025-03-01 16:00\n3,2025-03-10\n", end=30)
    assert history == FailureHistory([1, 9, 10], [2, 0, 1], end=30, unit="day")


def test_the_header_unit_is_converted_and_a_missing_one_is_listed():
    assert read("time (min)\n30\n90\n", unit="hour", end=2) == FailureHistory([0.5, 1.5], end=2)
    notes = []
    with collecting_notes(notes):
        read("time\n30\n90\n")
    assert "was read in hours" in notes[0]


def test_intervals_under_the_header_time_need_the_option():
    with pytest.raises(InputError, match=r"line 4, column 'time'.*interval = \"time\""):
        read("time\n3\n7\n2\n")
    assert read("time\n3\n7\n2\n", {"interval": "time"}).times == (3, 10, 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval,time\n3,3\n15,25\n", "line 3: the interval is 15, but the time rises by 22"),
        ("time,count,cumulative\n1,5,5\n2,1,7\n", "line 3, column 'cumulative'"),
        ("time,cumulative\n1,5\n2,4\n", "cannot fall"),
        ("time,failure\n1,1\n2,\n4,1\n", "line 3, column 'failure'"),
        ("week,failures\n14,9\n15,7\n16,4\n", "line 2: the first period would be 14 times"),
        ("interval\n3\n-1\n", "line 3, column 'interval'"),
        ("time\n0\n5\n", "line 2, column 'time': a time is 0"),
        ("failures\n3\n1\n", "no column 'time', 'interval' or 'date'"),
    ],
)
def test_doubtful_histories_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
