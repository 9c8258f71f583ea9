import pytest

from rsbench_agents.learners.settings import chosen_settings, default_settings
from rsbench_gym import InputError


def test_an_override_goes_to_one_learner_or_to_all_that_have_the_key():
    overrides = ["learning_rate=1e-2", "sac.learning_rate = 1", "layers=[8]", "time=per-step"]
    chosen = chosen_settings(["ppo", "sac", "npg", "plug-in"], overrides)
    assert [chosen[name]["learning_rate"] for name in ("ppo", "sac", "npg")] == [0.01, 1.0, 0.01]
    assert (chosen["ppo"]["layers"], chosen["npg"]["time"]) == ([8], "per-step")
    assert chosen["plug-in"] == default_settings("plug-in")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("epochs", "must read KEY=VALUE"),
        ("lr=1", "unknown setting 'lr': choose from .*'learning_rate'"),
        ("sac.layers=[8]", "unknown learner of this run 'sac': choose from 'ppo', 'npg'"),
        ("npg.epochs=1", "unknown setting 'epochs'"),
        ("epochs=1.5", "epochs must be a whole number"),
        ("learning_rate=-1", "learning_rate must be above 0"),
        ("learning_rate=fast", "learning_rate must be a number"),
        ("layers=8", r"layers must be a list such as \["),
        ("time=daily", "choose from 'smooth', 'per-step'"),
    ],
)
def test_a_bad_override_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        chosen_settings(["ppo", "npg"], [override])


@pytest.mark.parametrize(
    ("overrides", "source"),
    [
        (["epochs=2"], "paths"),
        (["learning_rate=0.001"], "rewards"),
        (["learns_from=paths", "learning_rate=0.001"], "paths"),
    ],
)
def test_a_setting_that_only_learning_from_rewards_has_is_never_ignored(overrides, source):
    assert chosen_settings(["ppo"], overrides)["ppo"]["learns_from"] == source
