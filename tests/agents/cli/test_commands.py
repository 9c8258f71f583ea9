import re

import pytest

from rsbench_agents.cli import main
from tests.helpers import FIXTURES, REFERENCE, ROOT


def test_solve_prints_the_whole_solution(capsys):
    assert main(["solve", str(FIXTURES / "coarse.toml")]) == 0
    output = capsys.readouterr().out
    for key, value in REFERENCE["coarse"].items():
        if key != "regret":
            for number in map(float, re.findall(r"[-\d.e]+", str(value))):
                assert f"{number:.{9 if 'value' in key else 6}f}" in output, key
    for phrase in ("η*", "hedging fund", "penalty", "risk resistance", "(paper)", "(enforced)"):
        assert phrase in output


def test_solve_takes_another_state_and_risk_sensitivity(capsys):
    arguments = ["--scenario", "hedging", "--factors", "-1", "--step", "3"]
    assert main(["solve", *arguments, "--risk-sensitivity", "0"]) == 0
    assert f"{(0.0612 - 0.0306) / 0.18**2:.6f}" in capsys.readouterr().out


def test_evaluate_scores_a_baseline(capsys):
    assert main(["evaluate", "cash", "--scenario", "merton"]) == 0
    assert re.search(r"regret +400\.00 +0\.040000", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train --scenario nope", "unknown scenario 'nope'.*'merton'"),
        ("train --dataset nope", "unknown dataset 'nope'.*'us-industries'"),
        ("train --agent ppo dqn", "unknown agent 'dqn': choose from .*'ppo'"),
        ("train --scenario merton --dataset us-industries", "only one of"),
        ("train --set lr=1", "unknown setting 'lr'"),
        ("train --agent cash --set epochs=1", "no built-in learner"),
        ("train --scenario merton --pretrain 0.5", "--pretrain is for a history"),
        ("train --pretrain 2", "pretrain must be at most 1"),
        ("train --agent npg --risk-sensitivity 0", "use kelly-npg"),
        ("train --horizon 500", "longer than the training split"),
        ("train --resume .", "not a run folder"),
        ("train --resume . --seeds 2", "takes no other flag"),
        ("train --scenario merton --walk-forward 12", "--walk-forward is for a history"),
        ("train --window 120", "--window needs --walk-forward"),
        ("train --walk-forward 60 --window 30", "in the fold us-industries@2000-01-31: horizon 60"),
        ("train --transaction-cost 10", "it is a decimal"),
        ("train --benchmark SPY", "--benchmark needs --prices"),
        ("train --steps 0", "steps must be at least 1"),
        ("train --seeds -1", "seeds must be at least 1"),
        ("train --scenario wild.toml", "largest allowed scale"),
        ("train --out wild.toml", "not an empty folder"),
        ("train --out wild.toml/run", "cannot write to"),
        ("solve --risk-sensitivity -1", "risk_sensitivity must be at least 0"),
        ("solve --factors 1", r"factors must have shape \(2,\)"),
        ("solve --factors nan 0", "factors must be finite"),
        ("solve --step 60", "from 0 to 59"),
        ("evaluate nope", "unknown policy 'nope'.*'tracker'"),
        ("evaluate .", "there is no policy.json"),
        ("evaluate cash --split test", "--split is for a history"),
        ("evaluate cash --dataset us-industries --split dev", "unknown split 'dev'"),
        ("evaluate cash --method best", "unknown method 'best'"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(
    command, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "data" / "scenarios" / "merton.toml").read_text()
    (tmp_path / "wild.toml").write_text(text.replace("0.0025", "1000"))
    assert main(command.split()) == 1
    output, errors = capsys.readouterr()
    assert re.fullmatch(f"error: .*{message}.*\n", errors)
    assert output == ""
    assert [path.name for path in tmp_path.iterdir()] == ["wild.toml"]


@pytest.mark.parametrize("command", ["trian", "train --stepz 5", "train --steps many"])
def test_a_mistyped_command_names_the_word(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert stop.value.code != 0
    assert re.search("trian|stepz|many", capsys.readouterr().err)
