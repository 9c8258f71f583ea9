import math
from dataclasses import replace

import pytest

from rsbench_agents.report.regret_view import regret_table
from rsbench_agents.report.summary import standings, verdict
from rsbench_agents.runs.results import Result
from rsbench_gym import Score
from rsbench_gym.scoring.backtest import Interval


def result(regret_bp, stderr_bp, seed=0, **flags):
    score = Score(
        certainty_equivalent=2 * (100 - regret_bp) / 1e4,
        regret=2 * regret_bp / 1e4,
        regret_stderr=2 * stderr_bp / 1e4,
        method="tilted",
        years=2,
        **flags,
    )
    return Result(task="task", agent="ppo", seed=seed, score=score, steps=10)


def test_one_seed_has_the_scoring_error_alone():
    [row] = regret_table([result(20, 1)]).rows
    assert [tuple(cell) for cell in row.cells] == [
        ("20.0", "18.0 to 22.0"),
        ("80.0", ""),
        ("1", ""),
    ]


def test_several_seeds_add_students_interval():
    [standing] = standings([result(regret, 1, seed) for seed, regret in enumerate([8, 10, 12])])
    assert standing.regret == pytest.approx(10)
    assert standing.margin == pytest.approx(math.hypot(4.3027 * 2 / 3**0.5, 1.96), abs=1e-3)


def test_a_lower_bound_is_marked_and_gets_no_interval():
    table = regret_table([result(900, 50, is_lower_bound=True)])
    assert table.rows[0].cells[0] == ("≥ 900.0", "")
    assert "probably larger" in table.notes[0]


def test_a_difference_counts_only_if_its_interval_is_clear_of_zero():
    gaps = [(2, 1, 3), (-2, -3, -1), (2, -1, 5), (1e-16, 1e-17, 1e-15)]
    verdicts = [verdict(Interval(*gap)) for gap in gaps]
    assert verdicts == ["better", "worse", "not significant", "not significant"]


def test_a_solvers_error_stands_beside_the_regret():
    table = regret_table([result(20, 1, solver_error=6e-4)])
    assert (table.headings[1], table.rows[0].cells[1].text) == ("solver's error (bp)", "± 3.0")


def test_one_seed_that_learnt_while_scored_puts_its_agent_last():
    rivals = [result(1, 0), result(2, 0, seed=1, learns_while_scored=True)]
    table = regret_table([*(replace(each, agent="rival") for each in rivals), result(20, 1)])
    assert [row.name for row in table.rows] == ["ppo", "rival (flagged)"]


def test_the_table_says_what_a_learner_saw():
    [note] = regret_table([replace(result(20, 1), sees="recorded paths")]).notes
    assert note.startswith("ppo: learnt from recorded paths")
