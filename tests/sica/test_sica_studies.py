"""The table of modules, and SICA in a study file."""

import pytest

from bayesrel.errors import InputError
from bayesrel.formats.modules import read_modules
from bayesrel.formats.readings import collecting_readings
from bayesrel.methods.sica.complexity import METRICS
from bayesrel.model.evidence import Demands
from bayesrel.model.library import shipped
from bayesrel.study.study import load_study

HEADER = (
    "module,complexity,feedback_loops,complex_blocks,inputs_outputs,blocks,sil,function,failures,demands\n"
)


def table(tmp_path, text):
    (path := tmp_path / "modules.csv").write_text(text, encoding="utf-8")
    return path


def test_the_diagrams_of_the_case_study_have_the_metrics_of_table_three():
    block = load_study(shipped("casestudies") / "sica-modules" / "study.toml").model.blocks["software"]
    found = {name: [getattr(module.metrics, m) for m in METRICS] for name, module in block.modules.items()}
    assert list(found.values()) == [[0, 1, 2, 2], [0, 3, 4, 8], [0, 2, 5, 4], [0, 4, 6, 9], [0, 3, 4, 16]]


def test_a_table_as_people_save_it(tmp_path):
    text = (
        "Modules of the RPS\n\nName;Loops;Connected complex blocks;Inputs and outputs;Connected blocks;"
        "Safety category;Function;Failures;Tests;Operating failures;Operating demands;Owner\n"
        "A;0;3;4;16;A;trip, alarm;0;1200;1;80;x\nB;1;0;2;2;;trip;;;;;y\n"
    )
    with collecting_readings(readings := []):
        found = read_modules(table(tmp_path, text), sil=2)
    assert found.functions == {"trip": ["A", "B"], "alarm": ["A"]}
    assert found.modules["A"].batches == (Demands(0, 1200), Demands(1, 80, kind="operational"))
    assert [module.levels for module in found.modules.values()] == [{"3": 0.5, "4": 0.5}, {"2": 1}]
    assert found.modules["A"].metrics.blocks == 16
    assert readings[0].unused == ["Owner"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,low,,,,,3,,,\na,low,,,,,3,,,", "line 3.*listed twice"),
        ("a,,0,1,2,,3,,,", "no blocks"),
        ("a,,0,5,2,2,3,,,", "may be swapped"),
        ("a,low,,,,,,,,", "V&V level is not given"),
        ("a,low,,,,,3,,,100", "demands but no failures"),
        ("a,low,,,,,3,,2,1", "more failures than demands"),
    ],
)
def test_bad_rows_are_refused_with_their_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_modules(table(tmp_path, HEADER + rows))


def test_a_study_joins_a_table_and_modules_of_its_own(tmp_path):
    table(tmp_path, HEADER + "a,,0,1,2,9,,trip,0,1000000\n")
    (study := tmp_path / "study.toml").write_text(
        """format = 1
        [sica.app]
        table = "modules.csv"
        sil = 3
        baseline = 1e-5
        thresholds = { blocks = [10, 20] }
        modules.b = { complexity = { low = 0.9, high = 0.1 }, sil = 2 }
        functions.trip = { modules = ["b"] }
        """
    )
    model = load_study(study).model
    assert model.blocks["app"].functions == {"trip": ["a", "b"]}
    assert model.exact["app.a"].mean == pytest.approx(0.5 / 1.5e6, rel=1e-12, abs=0)
    assert model.exact["app.b"].mean == pytest.approx(1e-5 * 10.9, rel=1e-12, abs=0)
