import pytest

from bayesrel.errors import InputError
from bayesrel.formats.evidence import read_batches, read_units
from bayesrel.formats.files import reading_with
from bayesrel.formats.tables import TableSource, collecting_notes
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.units import PROBABILITY, rate_per
from tests.support import PUBLIC_DATA, needs_public_data


def read(text, dimension=None, reader=read_batches, notes=None, **options):
    with reading_with(lambda _: text.encode()), collecting_notes([] if notes is None else notes):
        return reader(TableSource("t.csv", **options), dimension)


@pytest.mark.parametrize(
    "text",
    [
        "failures,demands\n1,3\n",
        "Tests;Failed\n3;1\n",
        "passed,failed\n2,1\n",
        "tests,passed\n3,2\n",
        "test,failures,demands,status\n,1,3,done\n",
        "outcome\npass\nfail\npass\n",
        "Test ID,Result,Duration\n1,PASS,2\n2,FAIL,3\n3,ok,1\nTotal,3,6\n",
        "test,failed,time\n1,0,2\n2,1,2\n3,0,2\n",
        "test,passed\n1,TRUE\n2,FALSE\n3,TRUE\n",
        "test,failure\n1,no\n2,yes\n3,no\n",
        "test,result\nA,success\nB,failure\nC,success\n",
    ],
)
@pytest.mark.parametrize("dimension", [None, PROBABILITY])
def test_every_layout_gives_the_same_evidence(text, dimension):
    assert read(text, dimension) == (Demands(1, 3),)


def test_batches_keep_their_kind_weight_and_label():
    assert read(
        "label,failures,demands,kind,weight\nrig,0,90,Surrogate,25%\nsite,1,7,Risk informed test,\n"
    ) == (
        Demands(0, 90, kind="surrogate", weight=0.25, label="rig"),
        Demands(1, 7, kind="risk-informed", label="site"),
    )


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("exposure", None),
        ("Hours", "hour"),
        ("time_days", "day"),
        ("Exposure [yr]", "year"),
        ("reactor years", "year"),
        ("khours", "khour"),
        ("time (1000 h)", "khour"),
        ("exposure (cycles)", "cycles"),
    ],
)
def test_the_header_gives_the_unit(header, unit):
    assert read(f"failures,{header}\n2,4.5\n") == (Exposure(2, 4.5, unit=unit),)


def test_a_column_may_give_the_unit():
    assert [batch.unit for batch in read("failures,exposure,unit\n0,1,days\n0,2,h\n")] == ["day", "hour"]


def test_the_quantity_chooses_between_demands_and_exposure():
    text = "failures,demands,hours\n1,3,50\n"
    assert read(text, PROBABILITY) == read(text, columns={"demands": "demands"}) == (Demands(1, 3),)
    assert read(text, rate_per("day")) == (Exposure(1, 50, unit="hour"),)
    assert read("result,hours\npass,20\nfail,30\n", rate_per("day")) == (Exposure(1, 50, unit="hour"),)


def test_a_log_gives_one_batch_for_each_kind():
    text = "id,kind,outcome\n1,debugging,fail\n2,Operational,pass\n3,Debugging,pass\n"
    assert read(text) == (Demands(1, 2, kind="debugging"), Demands(0, 1, kind="operational"))


def test_tests_not_run_and_repeated_inputs_are_listed():
    notes = []
    text = "test,mode,outcome\n1,a,pass\n2,b,\n3,a,pass\n4,c,skipped\n"
    assert read(text, notes=notes) == (Demands(0, 2),)
    assert "line 3: tests without an outcome were left out, 2 in all" in notes[0]
    assert "line 4: tests with the same inputs" in notes[1]


def test_a_repeated_test_is_refused_until_another_column_tells_them_apart():
    text = "test,execution,result\nA,1,pass\nB,2,pass\nA,3,pass\n"
    with pytest.raises(InputError, match=r"line 4, column 'test': the test 'A' is also on line 2"):
        read(text)
    assert read(text, columns={"id": "execution"}) == (Demands(0, 3),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("failures,demands\n5,3\n", "line 2: failures is 5 but demands is 3"),
        ("failures,demands,hours\n1,3,50\n", "both demands and exposure"),
        ("test,failures\n1,0\n2,0\n", "no column 'demands' or 'exposure'"),
        ("tests,passed,failed\n10,7,1\n", "does not make 10 demands"),
        ("result,count\npass,349\nfail,1\n", "'count' counts several"),
        ("id,result\n1,pass\n2,timeout\n", "'timeout' is neither"),
        ("id,passed\n1,yes\n2,\n", "line 3, column 'passed': the value is missing"),
        ("failures,demands,kind\n0,1,operatonal\n", "Did you mean 'operational'"),
        ("failures,demands,kind,weight\n0,1,surrogate,n/a\n", "weight of these surrogate data is missing"),
        ("failures,time (million hours)\n0,1\n", "unit of the column"),
        ("name,failures,demands\na,0,100\nb,0,200\nTotal,3,300\n", "'Total' is not the sum"),
        ("name,failures,hours\na,0,100\nb,0,100\nTotal,0,100\n", "'Total' is not the sum"),
        ("campaign,failures,cycles,status\na,0,50,ok\nb,2,90,ok\n", "line 3.*says that the test passed"),
        ("test,status,failed\na,ok,yes\n", "says that the test passed"),
        ("suite,tests,failures,errors,skipped\na,100,0,0,40\n", "'skipped'.*would count as passed"),
        ("total tests,failures\n10,0\n20,0\n30,0\n40,0\n50,0\n", "as a running total does"),
        ("failures,hours\n0,-1\n", "line 2: exposure is -1"),
    ],
)
def test_doubtful_evidence_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_readings_of_a_clock_are_not_added_up():
    text = "time,outcome\n" + "".join(f"{hour},pass\n" for hour in range(1, 11))
    with pytest.raises(InputError, match="'time' rises on every row"):
        read(text, rate_per("hour"))
    assert read(text, rate_per("hour"), columns={"exposure": "time"}) == (Exposure(0, 55),)
    assert read(text, PROBABILITY) == (Demands(0, 10),)


def test_failed_may_count_the_failures_in_a_time():
    assert read("failed,hours\n2,1000\n", rate_per("hour")) == (Exposure(2, 1000, unit="hour"),)


def test_columns_that_were_not_used_are_listed():
    read("failures,exposure,unit,repeats\n0,5,cycles,3\n", notes=(notes := []))
    assert "not used: 'repeats'" in notes[0]
    assert "'cycles' in the column 'unit' was not read" in notes[1]


def test_a_row_named_average_with_text_of_its_own_is_data():
    text = "name,kind,failures,demands\n" + "".join(f"{n},operational,0,9\n" for n in ("a", "b", "average"))
    assert len(read(text)) == 3


def test_rows_of_one_unit_are_added_up_with_a_note():
    notes = []
    units = read("plant,failures,demands\nA,1,10\nB,0,5\nA,2,20\n", reader=read_units, notes=notes)
    assert units == {"A": Demands(3, 30), "B": Demands(0, 5)}
    assert "added up" in notes[0]


@needs_public_data
def test_the_public_populations_read_as_they_are():
    pumps = read_units(PUBLIC_DATA / "pra/pumps.csv")
    plants = read_units(PUBLIC_DATA / "pra/nureg6823_scrams_1984.csv")
    assert (len(pumps), pumps["10"]) == (10, Exposure(22, 10.5, unit="khour"))
    assert (len(plants), plants["Arkansas 1"]) == (66, Exposure(3, 6.25, unit="khour"))
