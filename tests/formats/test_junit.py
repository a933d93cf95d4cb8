import shutil

import pytest

import bayesrel as br

UNIT = """<?xml version="1.0"?>
<testsuites><testsuite name="unit" tests="6" failures="1" errors="1">
  <testcase classname="trip.Voter" name="low"/>
  <testcase classname="trip.Voter" name="high[1]"><failure message="no trip"/></testcase>
  <testcase classname="trip.Voter" name="later"><skipped/></testcase>
  <testcase classname="trip.Latch" name="low"><error/><system-out>text</system-out></testcase>
  <testcase classname="trip.Latch" name="off" status="notrun" result="suppressed"/>
  <testcase classname="trip.Latch" name="reset"><flakyFailure/></testcase>
</testsuite></testsuites>"""
AGAIN = """<testsuite name="nightly">
  <testcase classname="trip.Voter" name="high[1]"/><testcase classname="trip.Voter" name="new"/>
</testsuite>"""


@pytest.fixture
def reports(tmp_path):
    (tmp_path / "reports/night").mkdir(parents=True)
    (tmp_path / "reports/a.xml").write_text(UNIT)
    (tmp_path / "reports/night/b.xml").write_text(AGAIN)
    return tmp_path / "reports"


@pytest.mark.parametrize(
    ("options", "failures", "demands"),
    [
        ({}, 3, 5),
        ({"suite": "trip.Voter"}, 1, 3),
        ({"suite": "night*"}, 0, 2),
        ({"name": "high[*"}, 1, 1),
        ({"retests": "last"}, 2, 5),
        ({"retests": "all"}, 3, 6),
    ],
)
def test_a_folder(reports, options, failures, demands):
    assert br.read_batches(br.TableSource(reports, **options)) == (br.Demands(failures, demands),)


def test_a_test_in_two_files_of_a_list_is_one_demand(reports, write_study):
    study = br.load_study(write_study('[probability.p]\nevidence = ["reports/a.xml", "reports/night/b.xml"]'))
    assert study.model.blocks["p"].batches == (br.Demands(3, 5),)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (UNIT, {"suite": "none"}, "no test that was run is chosen.*'unit'"),
        (UNIT, {"decimal": ","}, "decimal is for tables"),
        (UNIT.replace("<skipped/>", "<timeout/>"), {}, "line 5: the test 'later' is marked 'timeout'"),
        (UNIT.replace('errors="1"', 'errors="9"'), {}, "belong to none of its tests"),
        (AGAIN.replace('"nightly"', '"nightly" skipped="1"'), {}, "counts 1 tests as skipped"),
        ('<?xml version="1.0"?><coverage/>', {}, "starts with <coverage>"),
    ],
)
def test_refusals(tmp_path, text, options, message):
    (tmp_path / "r.xml").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.read_batches(br.TableSource(tmp_path / "r.xml", **options))


def test_a_result_keeps_the_folder_and_shows_its_reading_everywhere(bayesrel, reports, write_study, tmp_path):
    study = write_study('[probability.p]\nevidence = "reports"')
    checked, ran = bayesrel("check", study), bayesrel("run", study, "--method", "exact", "--out", "result")
    for text in (checked.out, ran.out, (tmp_path / "result/report.html").read_text("utf-8")):
        assert "3 failures in 5 demands, 2 files" in text
        assert "(not run)" in text
    (reading,) = bayesrel("check", study, "--json").json["readings"]
    assert reading.keys() == {"file", "used", "unused", "left_out", "totals"}
    assert br.load_result(tmp_path / "result").to_dict()["readings"] == [reading]
    shutil.rmtree(reports)
    assert br.verify(tmp_path / "result", progress=False).differences == []
