import openpyxl
import pytest

from bayesrel.errors import InputError
from bayesrel.formats.evidence import read_batches, read_units
from bayesrel.formats.files import reading_with
from bayesrel.formats.readings import collecting_notes, collecting_readings
from bayesrel.formats.tables import TableSource
from bayesrel.model.evidence import Demands, Exposure, batches, totals
from bayesrel.model.units import PROBABILITY, rate_per
from tests.formats.offers import outcome
from tests.support import PUBLIC_DATA, close, needs_public_data


def read(text, dimension=None, reader=read_batches, notes=None, **options):
    with reading_with(lambda _: text.encode()), collecting_notes([] if notes is None else notes):
        return reader(TableSource("t.csv", **options), dimension)


def reading(text, dimension=None, **options):
    with collecting_readings(readings := []):
        read(text, dimension, **options)
    return readings[0]


@pytest.mark.parametrize(
    "text",
    [
        "result,count\npass,2\nfail,1\n",
        "suite,tests,failures,errors,skipped\na,7,1,0,4\n",
        "Start attempts,Failed starts,Ambient (°C)\n3,1,12\n",
        "Test #,Pass,Fail\n1,X,\n2,,X\n3,X,\n4,,\n",
        "id,executed,result\n1,yes,pass\n2,yes,fail\n3,no,pass\n4,yes,pass\n",
        "Prüfling;Anforderungen;Ausfälle\nA;3;1\n",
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
    assert [batch.size for batch in read("failures,exposure,unit\n0,1,days\n0,2,h\n")] == [24, 2]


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
    assert reading(text).left_out == ["lines 3, 5 (not run)"]
    assert "line 4: tests with the same inputs" in notes[0]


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
        ("id,result\n1,pass\n2,timeout\n", "'timeout' is neither"),
        ("id,passed\n1,yes\n2,\n", "line 3, column 'passed': the value is missing"),
        ("failures,demands,kind\n0,1,operatonal\n", "Did you mean 'operational'"),
        ("failures,demands,kind,weight\n0,1,surrogate,n/a\n", "weight of these surrogate data is missing"),
        ("name,failures,demands\na,0,100\nb,0,200\nTotal,3,300\n", "'Total' is not the sum"),
        ("name,failures,hours\na,0,100\nb,0,100\nTotal,0,100\n", "'Total' is not the sum"),
        ("test,status,failed\na,ok,yes\n", "could each be the column"),
        ("total tests,failures\n10,0\n20,0\n30,0\n40,0\n50,0\n", "as a running total does"),
        ("failures,hours\n0,-1\n", "line 2: exposure is -1"),
    ],
)
def test_doubtful_evidence_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_readings_of_a_clock_are_not_added_up():
    text = "time,outcome\n" + "".join(f"{hour},pass\n" for hour in range(1, 11))
    with pytest.raises(InputError, match="'time' rises from row to row"):
        read(text, rate_per("hour"))
    assert read(text, rate_per("hour"), columns={"exposure": "time"}) == (Exposure(0, 55),)
    assert read(text, PROBABILITY) == (Demands(0, 10),)


def test_failed_may_count_the_failures_in_a_time():
    assert read("failed,hours\n2,1000\n", rate_per("hour")) == (Exposure(2, 1000, unit="hour"),)


def test_the_reading_gives_the_totals_and_every_column():
    found = reading("Tester,failures,Time (min)\nA,1,90\nB,0,30\nTotal,1,120\n", rate_per("hour"))
    assert found.totals == {"failures": 1, "exposure": 2, "unit": "hour"}
    assert (found.used, found.unused) == ({"failures": "failures", "Time (min)": "exposure"}, ["Tester"])
    assert found.left_out == ["line 4 (a row that sums up others)"]


@pytest.mark.parametrize(
    ("text", "failures", "hours"),
    [
        ("failures,time (million hours)\n1,2\n", 1, 2e6),
        ("failures,duration_us\n1,7.2e9\n", 1, 2),
        ("failures,Time (µs)\n1,7.2e9\n", 1, 2),
        ("Month,Hours YTD,Failures\n2024-11,700,1\n2024-12,1400,0\n2025-01,600,0\n2025-02,1300,0\n", 1, 2700),
        ("From (h),To (h),Failures\n0,100,1\n500,600,0\n", 1, 200),
        ("failures,time\n1,1h 30m\n0,45 min\n0,36:00:00\n", 1, 38.25),
        ("failures,Duration (hh:mm)\n1,12:30\n", 1, 12.5),
        ("failures,Start hours,End hours\n1,5000,5400\n0,5400,5500\n", 1, 500),
        ("Units,Hours per unit,Failures\n20,100,1\n", 1, 2000),
        ("Year,Units in service,Failures\n2023,2,1\n2024,3,0\n", 1, 5 * 8760),
        ("Date,Hour meter,Failures\n2025-01-01,9000,\n2025-02-01,9500,1\n2025-03-01,9900,0\n", 1, 900),
        ("Life (h)\n700\n900+\n>900\n", 1, 2500),
        ("hours,censored\n500,0\n300,1\n400,1\n", 1, 1200),
        ("Time between failures (days)\n3\n1\n2\n", 3, 144),
    ],
)
def test_layouts_of_time(text, failures, hours):
    assert totals(batches(read(text, rate_per("hour")), rate_per("hour"))) == (failures, close(hours))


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


@pytest.mark.parametrize(
    ("text", "use", "right"),
    [
        ("Batch,Demands,Failures\nA,300,2\nB (planned),200,0\n", "probability", {"demands": 300}),
        ("Group,Demands,Failures\nAll valves,400,2\nof which MOV,150,1\n", "probability", {"demands": 400}),
        ("Lot,Quantity,Failed\nA,300,1\nB,100,0\nC,200,0\n", "probability", {"failures": 1, "demands": 600}),
        ("Unit,Days,Hours per day,Failures\nA,100,8,1\nB,200,8,1\n", "rate", {"hours": 2400}),
        ("failures,time_ticks\n1,5\n", "rate", {"hours": 5}),
        ("time,description\n5,crash\n40,hang\n200,failure at end of test\n", "history", {"failures": 3}),
        ("Week,Critical\n1,10\n2,6\n3,3\n4,1\n", "history", {"failures": 20}),
        ("Week,Failures,Status\n1,5,done\n2,2,done\n3,0,forecast\n", "history", {"hours": 336}),
        ("class,No.\nchecking,7\ntiming,4\n", "defects", {"defects": 11}),
    ],
)
def test_what_could_be_read_two_ways_is_asked_about(text, use, right):
    with reading_with(lambda _: text.encode()):
        assert outcome(TableSource("t.csv"), use, right) == "asked"


@pytest.mark.parametrize(
    ("text", "use", "right"),
    [
        (
            "Batch,Tests,Failed,Pending,In progress\nA,330,1,20,10\nB,105,1,0,5\n",
            "probability",
            {"demands": 400},
        ),
        ("Month,Failures\n202411,10\n202412,6\n202501,3\n202502,1\n", "history", {"hours": 4 * 730}),
        ("Week,Failures\n51,10\n52,6\n1,3\n2,1\n", "history", {"hours": 4 * 168}),
        ("From (h),To (h),Failures\n0,100,10\n100,200,6\n500,600,3\n", "history", {"hours": 300}),
        ("time,fault,indicator\n10,3,1\n15,2,0\n5,0,1\n20,1,1\n", "history", {"failures": 9}),
        ("class,Tickets\nchecking,7\ntiming,4\n", "defects", {"defects": 11}),
    ],
)
def test_what_its_words_and_values_settle_is_read(text, use, right):
    with reading_with(lambda _: text.encode()):
        assert outcome(TableSource("t.csv"), use, right) == "right"


def workbook(tmp_path, rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    book.save(tmp_path / "t.xlsx")
    return TableSource(tmp_path / "t.xlsx")


def test_merged_cells(tmp_path):
    steps = [
        ["Description", "Action", "Result"],
        ["a", "press", "Pass"],
        [None, "wait"],
        ["b", "press", "Fail"],
    ]
    assert read_batches(workbook(tmp_path, steps, ["A2:A3", "C2:C3"])) == (Demands(1, 2),)
    header, rows = ["Lot", "Demands", "Failures"], [["A", 100, 1, 2], ["B", 300, 0, 3]]
    for second in ([], [[None, None, "Hardware", "Software"]]):
        source = workbook(tmp_path, [header, *second, *rows], ["C1:D1"])
        assert outcome(source, "probability", {"failures": 6}) == "asked"


def test_number_formats(tmp_path):
    source = workbook(tmp_path, [["failures", "Hours"], [1, 1.5]], formats=[("B2", "h:mm")])
    assert read_batches(source) == (Exposure(1, 36, unit="hour"),)
    with pytest.raises(InputError, match="both the header"):
        read_batches(
            workbook(tmp_path, [["failures", "Hours (thousands)"], [1, 9e4]], formats=[("B2", "#,##0,")])
        )


def test_a_count_of_planned_tests_is_shown_as_unused():
    text = b"Phase,Tests (planned),Executed,Failures\nA,300,250,2\nB,200,150,0\n"
    with reading_with(lambda _: text), collecting_readings(readings := []):
        read_batches("t.csv")
    assert list(readings[0].unused) == ["Tests (planned)"]
