import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from makers import MAKERS
from oracles import random_table

import certlr
from certlr.reproduce import PAPERS, experiments, thesis
from certlr.reproduce.experiments import Effort, paper_module, planned_rows

PAGES = Path(__file__).parents[2] / "docs" / "papers"
EXPERIMENTS = [(paper, each) for paper in PAPERS for each in paper_module(paper).EXPERIMENTS]
# A setting is cut down to these sizes, and gets this share of its entries.
LARGEST = {"n": 40, "m": 30, "d": 30, "rank": 2, "sparsity": 6, "features": 8, "targets": 8}
OBSERVED = {"observed": 0.7, "missing %": 30}


@pytest.mark.parametrize(
    ("paper", "experiment"), EXPERIMENTS, ids=lambda each: getattr(each, "name", each)
)
def test_every_experiment_measures_each_published_figure(paper, experiment):
    rows = planned_rows(paper, experiment, full=True)
    setting = {name: min(x, LARGEST.get(name, x)) for name, x in rows[0].setting.items()}
    setting |= {name: x for name, x in OBSERVED.items() if name in setting}
    ours = experiment.measure(setting, 0, Effort(seconds=0.2, folds=1))
    assert all(math.isfinite(figure) for figure in ours.values())
    assert {name for row in rows for name in row.published} <= set(ours)
    assert all(float(text) >= 0 for row in rows for text in row.published.values())


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_page_lists_its_experiments_and_only_methods_that_exist(paper):
    page = (PAGES / f"{paper}.md").read_text(encoding="utf-8")
    listed = re.findall(r"`((?:table|figure)-[^`]+)`", page)
    assert sorted(listed) == sorted(each.name for each in paper_module(paper).EXPERIMENTS)
    problems = [make(random_table(np.random.default_rng(0), 9, 7), 0.3) for make in MAKERS.values()]
    problems.append(certlr.CompressedSensing(np.eye(2), np.ones(2)))
    for kind in ("heuristics", "relaxations"):
        known = {name for each in problems for name in getattr(certlr.methods(each), kind)}
        groups = re.findall(rf"{kind.title()}? ((?:`[^`]+`(?:, (?=`))?)+)", page)
        assert {name for each in groups for name in re.findall("`([^`]+)`", each)} <= known


def test_ours_stand_beside_the_published_figures(cli):
    words = "reproduce", "thesis", "--only", "table-2.5", "--trials", 1
    printed, result = cli(*words), json.loads(cli(*words, "--json").stdout)
    row = result["experiments"][0]["rows"][0]
    ours, published = (row[whose]["error of X: Algorithm 1"] for whose in ("ours", "published"))
    assert ours != published == pytest.approx(ours, rel=0.3)
    assert f"{ours:.3g} [{published:.4f}]" in printed.stdout
    assert "[brackets] is the published figure" in printed.stdout
    assert "--full" in printed.stderr


def test_ctrl_c_keeps_the_finished_rows_and_a_refusal_is_named(cli, monkeypatch):
    outcomes = iter([1.25, certlr.InputError("it is too large"), KeyboardInterrupt()])

    def measure(setting, seed, effort):
        assert effort.folds == experiments.FULL_FOLDS
        if isinstance(outcome := next(outcomes), BaseException):
            raise outcome
        return {"nodes": outcome}

    monkeypatch.setattr(thesis, "EXPERIMENTS", [replace(thesis.EXPERIMENTS[0], measure=measure)])
    result = cli("reproduce", "thesis", "--full")
    assert (result.exit_code, result.stdout.count("1.25 [")) == (130, 1)
    assert "Not run at n 10, rank 1, sparsity 15: it is too large." in result.stdout


@pytest.mark.parametrize(
    ("words", "offered"), [(["thesys"], "max-norm"), (["thesis", "--only", "2.1"], "table-2.1")]
)
def test_an_unknown_name_is_refused_with_the_choices(cli, words, offered):
    result = cli("reproduce", *words)
    assert (result.exit_code, offered in result.stderr) == (2, True)
