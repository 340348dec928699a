from datetime import date
from itertools import pairwise
from statistics import fmean

import pytest

from elmcast.errors import InputError
from elmcast.markets.catalogue import find_market
from elmcast.papers.catalogue import load_papers, paper_names
from elmcast.papers.runner import needs
from elmcast.papers.scoring import Measure

PAPERS = {paper.name: paper for paper in load_papers([])}


def test_names():
    assert paper_names() == list(PAPERS) == ["welm", "abc-elm", "arma-kelm", "elm", "eemd-elm"]
    assert [paper.name for paper in load_papers(["ELM ", "welm", "elm"])] == ["elm", "welm"]
    with pytest.raises(InputError, match="Choose from: welm"):
        load_papers(["index"])


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_every_case_can_run_on_its_own_days(paper):
    for case in paper.cases:
        assert find_market(case.market)
        assert case.train_first < case.train_last < case.first <= case.last
        for variant in paper.variants(case):
            assert (case.first - case.train_first).days >= variant.create().min_days
    for table in paper.tables:
        labels = {variant.label for case in table.cases for variant in paper.variants(case)}
        assert {Measure.parse(metric).rival for metric in table.metrics} <= {None, *labels}


@pytest.mark.parametrize(
    ("paper", "table", "model", "metric", "average"),
    [
        ("welm", "Table 2", "welm", "mape", 6.66),
        ("welm", "Table 2", "welm-single", "mape", 7.88),
        ("welm", "Table 3", "welm", "mape", 5.712),
        ("welm", "Table 4", "welm", "mde", 8.57),
        ("arma-kelm", "Table 2", "arma-kelm", "wmae", 5.227),
        ("arma-kelm", "Table 3", "arma-kelm", "mape", 3.74),
        ("arma-kelm", "Table 4", "arma", "mape", 23.15),
        ("arma-kelm", "Table 6", "arma-kelm", "wmae", 4.39),
    ],
)
def test_figures_average_to_what_the_papers_text_says(paper, table, model, metric, average):
    (published,) = (each.published for each in PAPERS[paper].tables if each.name == table)
    figures = [value for (who, _, what), value in published.items() if (who, what) == (model, metric)]
    assert fmean(figures) == pytest.approx(average, abs=0.006)


def test_needs_cover_every_case_once_and_never_predate_a_market():
    spans = needs(list(PAPERS.values()))
    assert all(a.last < b.first for a, b in pairwise(spans) if a.market == b.market)
    for case in (case for paper in PAPERS.values() for case in paper.cases):
        assert any(
            s.market == case.market and s.first <= case.train_first and case.last <= s.last for s in spans
        )
    assert [span.first for span in spans if span.market == "IT-PUN"] == [date(2004, 4, 1)]


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_every_caveat_is_explained_and_stands_beside_a_headline(paper):
    assert {table.caveat for table in paper.tables if table.headline} - {""} == set(paper.caveats)
