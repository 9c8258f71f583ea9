import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT


def regret(script, *arguments):
    command = [sys.executable, str(ROOT / "examples" / script), *arguments]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return float(re.search(r"regret: (\S+) bp", output)[1])


@pytest.mark.slow
def test_stock_ppo_improves_on_its_start():
    assert regret("stock_ppo.py", "300000") < 800  # it starts in cash, at 1,026


def test_an_algorithm_of_ones_own_nears_fractional_kelly():
    assert regret("own_algorithm.py") < 30  # fractional Kelly has 6, and the tracker 248


@pytest.mark.slow
def test_a_policy_from_jax_beats_fractional_kelly():
    assert regret("jax_policy.py") < 6
