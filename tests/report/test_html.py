import math
import re
import subprocess
import sys

import lxml.html
import matplotlib
import numpy as np
import pytest

from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.model.claims import Claim
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.findings import Edge, Graph, Interval, IntervalPlot, Node, Plot, Section, Series, Table
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Beta
from bayesrel.report.html import render, render_sections
from bayesrel.report.tables import all_tables
from bayesrel.report.words import cell
from tests.report.records import Mean, assessed, page_of, text_of

RESPONSE = Probability("response", evidence=Demands(0, 350))
SENSOR = Probability("sensor", Beta(2, 998, source="A handbook, table 3"))
SYSTEM = Mean("system", (RESPONSE, SENSOR))
MARKUP = '_<i>$\\x{$ id="a" & {{7}}</svg>'


@pytest.fixture(scope="module")
def result():
    return assessed([SYSTEM], [Claim("response", 1.9e-3), Claim("system", 6e-3)])


@pytest.fixture(scope="module")
def html(result):
    return render(*result)


@pytest.fixture(scope="module")
def page(html):
    return lxml.html.fromstring(html)


def row_of(page, name):
    return text_of(page.xpath("//tr[td[1][@class='name'] = $name]", name=name)[0])


def test_verdicts_come_first_with_the_reference_figures(page):
    assert page.xpath("//h2/@id")[0] == "verdicts"
    assert text_of(page.find_class("headline")[0]) == "Of 2 claims, 1 is not met and 1 is met."
    card = text_of(page.find_class("claim")[0])
    for said in ("not met", "75.16%", "95% upper bound 5.469e-3", "exact"):
        assert said in card


def test_only_sampled_figures_show_an_error(page):
    exact, sampled = map(text_of, page.find_class("claim"))
    assert (exact.count("±"), sampled.count("±")) == (0, 3)
    assert re.fullmatch(r"[^±]* exact", row_of(page, "response"))
    assert re.fullmatch(r"([^±]*±){4}[^±]* sampled directly", row_of(page, "system"))


def test_every_prior_and_assumption_is_listed(result, page):
    text = text_of(page)
    assert "sensor Beta(2, 998) A handbook, table 3" in text
    assert result[0].assumptions
    assert all(assumption.text in text for assumption in result[0].assumptions)


def test_the_file_stands_alone(html, page):
    assert not page.xpath("//script | //link | //img | //iframe | //image | //*[@src]")
    assert "http" not in html.replace("http-equiv", "")
    ids = page.xpath("//@id")
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([\w-]+)', html)) <= set(ids)


def test_the_text_repeats_whatever_matplotlib_settings_the_user_has(result, html):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "svg.fonttype": "path"}):
        before = dict(matplotlib.rcParams.copy())
        assert render(*result) == html
        assert dict(matplotlib.rcParams.copy()) == before


def test_warnings_stand_once_beside_the_verdicts():
    failed = Diagnostics(False, 3, 1.2, 40.0, ("The chains disagree.",))
    page = page_of(
        [RESPONSE],
        [Claim("response", 0.1)],
        diagnostics=failed,
        warnings=["The chains disagree.", "No growth."],
        challenges=[Section("Checks", warnings=["No growth.", "A conflict."])],
    )
    assert text_of(page.find_class("headline")[0]) == "The claim is met. See the 3 warnings below."
    listed = [text_of(item) for item in page.find_class("warnings")[0].iter("li")]
    assert listed == ["The chains disagree.", "No growth. (See “Checks”.)", "A conflict. (See “Checks”.)"]
    assert "The draws fail a check" in text_of(page)


def test_a_confidence_that_no_draw_contradicts_is_not_shown_as_certain():
    page = page_of([SYSTEM], [Claim("system", 0.5)])
    assert "Confidence achieved over 99.6" in text_of(page)  # 0.00135 ** (1 / 2000) = 0.9967


def test_a_study_without_claims_says_so_and_plots_its_quantities():
    page = page_of([Rate("leak", evidence=Exposure(2, 4800)), Probability("valve", 1e-4)])
    assert "makes no claim" in text_of(page)
    assert len(page.find_class("plot")) == 1
    assert row_of(page, "valve") == "valve probability 1e-4 fixed"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("beyond", [0, 0.01])
def test_infinite_draws_are_reported_as_such(beyond):
    class Endless(Mean):
        def compute(self, values, xp):
            x = sum(map(values.of, self.terms))
            return {"": xp.where(x > beyond, math.inf, x)}

    page = page_of([Endless("time", (RESPONSE, SENSOR))], [Claim("time", 0.5)])
    assert row_of(page, "time").startswith("time probability infinite")
    assert "undecided" in text_of(page.find_class("claim")[0])
    assert not re.search(r"\b(nan|inf)\b", text_of(page))


def test_markup_stays_text_everywhere():
    m = MARKUP
    figures = [
        Plot(m, m, m, [Series(m, [1, 2], [1, 2])], markers={m: 1.5}),
        IntervalPlot(m, m, [Interval(m, 1, 2, 3)]),
        Graph(m, [Node(m, m, "box", m), Node("b", m, "circle", m)], [Edge(m, "b", m), Edge(m, m, m)]),
    ]
    section = Section(m, [m], [m], [Table(m, m, [m], [[m]], m)], figures)
    block = Probability(m, Beta(1, 99, source=m), Demands(0, 10))
    page = page_of([block], [Claim(m, 0.5)], title=m, description=m + "\x00", sections=[section])
    assert not page.xpath("//i")
    assert page.findtext(".//title") == page.findtext(".//h1") == m
    plot, intervals = ([text.text for text in svg.iter("text")] for svg in page.find_class("plot")[-2:])
    assert (plot.count(m), intervals.count(m)) == (4, 2)
    assert f"{m} {m}" in page.find_class("graph")[-1].xpath(".//title/text()")


def test_many_claims_are_capped_with_the_failing_ones_first():
    blocks = [Probability(f"p{i}", Beta(1, 1000 + i), Demands(50 * (i == 499), 1000)) for i in range(500)]
    record, posterior = assessed(blocks, [Claim(block.name, 0.01) for block in blocks], draws=400)
    page = lxml.html.fromstring(render(record, posterior))
    text = text_of(page)
    assert "not met Claim: p499" in text_of(page.find_class("claim")[0])
    assert len(page.find_class("claim")) + len(page.find_class("verdict")) == 500
    assert all(used.prior in text for used in record.priors)
    assert len(page.xpath("//svg")) < 12
    assert "40 of 500 sections" in text


def test_a_long_table_is_cut_in_a_study_and_whole_elsewhere():
    section = Section("Modules", tables=[Table("modules", "Modules", ["module"], [[i] for i in range(1000)])])
    text = text_of(page_of([SENSOR], sections=[section]))
    assert "60 of 1,000 rows. All are in the CSV file of the table modules." in text
    assert len(lxml.html.fromstring(render_sections("Modules", [section])).xpath("//td")) == 1000


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (5.46912e-3, "5.469e-3"),
        (np.int64(454475), "454,475"),
        (math.inf, "infinite"),
        (math.nan, "undefined"),
        (0.999999, "0.999999"),
        (1 - 1e-12, "nearly 1"),
        (1.0, "1"),
        (np.True_, "yes"),
        (None, "–"),
    ],
)
def test_cells(value, text):
    assert cell(value) == text


def test_tables_are_whole_and_named_apart():
    clash = Section(
        "Clash", tables=[Table("Priors", "One", ["a"], [[1]]), Table("priors", "Two", ["a"], [[2]])]
    )
    record, _ = assessed([SYSTEM], [Claim("response", 1.9e-3)], challenges=[clash])
    tables = {table.name: table for table in all_tables(record)}
    assert list(tables) == [
        "claims",
        "quantities",
        "priors",
        "assumptions",
        "response.updates",
        "Priors-2",
        "priors-3",
    ]
    assert all(len(row) == len(table.columns) for table in tables.values() for row in table.rows)
    response, _, system = (
        dict(zip(tables["quantities"].columns, row, strict=True)) for row in tables["quantities"].rows
    )
    assert response["mean"] == pytest.approx(0.5 / 351, rel=1e-12, abs=0)
    assert response["mcse_mean"] is None
    assert system["mcse_mean"] > 0


def test_a_report_without_plots_loads_no_heavy_library():
    code = (
        "import sys; from bayesrel.report import html, tables; html.render_sections('Empty', []);"
        "assert not {'matplotlib', 'pymc', 'pytensor', 'pandas', 'scipy.stats'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
