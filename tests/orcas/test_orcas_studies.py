"""The tables of ORCAS and BAHAMAS, and both in a study file."""

from datetime import datetime

import pytest

from bayesrel.errors import InputError
from bayesrel.formats import defects
from bayesrel.methods.orcas.defects import Defect
from bayesrel.study.study import load_study


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return save


def test_defects_by_date_by_effort_and_by_count(saved):
    dated = defects.read_defects(
        saved("ID;ODC Type;Date found\n1;Algorithm/Method;31.01.2025\n2;Checking;\n")
    )
    assert dated == [Defect("algorithm", datetime(2025, 1, 31)), Defect("checking")]
    assert defects.read_defects(saved("class,effort (days)\ntiming,2\n"), "hour") == [Defect("timing", 48)]
    assert defects.read_defects(saved("class,count\ntiming,3\nTotal,3\n")) == [Defect("timing", count=3)]
    assert defects.read_defects(saved("id,class\n")) == []


def test_counts_of_defects_are_never_lost_in_silence(saved):
    rows = "\nunit,checking,6\nsystem,checking,4\n"
    assert [d.count for d in defects.read_defects(saved("level,class,quantity" + rows))] == [6, 4]
    with pytest.raises(InputError, match=r"2 defects.*skip.*10 defects.*count"):
        defects.read_defects(saved("level,class,darab" + rows))


@pytest.mark.parametrize(("dropped", "prior"), [('["B"]', "life"), ("[]", "life.uca_a")])
def test_a_prior_that_has_lost_modes_is_refused(saved, dropped, prior):
    study = f"""format = 1
        [bahamas.life]
        tasks = [{{ stage = "design", error_mode = "OC", reviews = 1, trigger_coverage = 1 }}]
        not_applicable = {dropped}
        [orcas.logic]
        defects = {{ checking = 1 }}
        demands = 1e4
        not_applicable = ["B"]
        prior = "{prior}"
        """
    with pytest.raises(InputError, match="must cover all defects"):
        load_study(saved(study, "study.toml"))


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (defects.read_defects, "id,class\n1,checking\n1,timing", "line 3.*also on line 2"),
        (defects.read_defects, "class\nlogic", "line 2.*unknown defect class"),
        (defects.read_defects, "class,hours\ntiming,3", "cannot be converted"),
        (defects.read_defects, "class,number\nalgorithm,2\nchecking,6", "may hold counts"),
        (defects.read_reports, "class,mode\nchecking,E", "line 2.*unknown failure mode"),
        (defects.read_requirements, "requirement,grade\nR1,maybe", "line 2.*unknown grade"),
        (defects.read_triggers, "level,trigger,grade\nsystem,stress,1\nsystem,workload,0", "also on line 2"),
        (defects.read_tasks, "stage,error_mode,reviews,trigger_coverage\ndesign,O,1,95", "line 2.*0 to 1"),
    ],
)
def test_bad_rows_are_refused_with_their_line(saved, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(saved(text))


def test_a_study_with_inline_data_and_files_with_options(saved):
    saved("class,mode,count\nchecking,A,40\nchecking,UCA-A,3\n", "reports.csv")
    saved("requirement|grade\nR1|indirect\n", "requirements.txt")
    study = """format = 1
        [bahamas.life]
        tasks = [{ stage = "design", error_mode = "OC", reviews = 1, trigger_coverage = 1 }]
        [orcas.logic]
        defects = { checking = 1 }
        demands = 1e4
        prior = "life"
        period = [2025-01-01, 2025-06-30]
        reports = "reports.csv"
        requirements = { file = "requirements.txt", delimiter = "|" }
        triggers.system = { configuration = "complete" }
        """
    model = load_study(saved(study, "study.toml")).model
    block = model.blocks["logic"]
    assert block.modes.means(["checking"])[0, 0] == pytest.approx((0.36 * 57 + 43) / 100)
    assert (block.coverage.scores()["requirements"], block.coverage.scores()["triggers"]) == (
        (0.5, 1),
        (1, 15),
    )
    assert model.informers == {"logic.defects": {"life"}}
