"""The largest sizes that are accepted. docs/environments.md states them."""

from . import checks
from .checks import InputError

MAX_ASSETS = 2_000
MAX_FACTORS = 100
MAX_NOISES = 5_000
MAX_HORIZON = 100_000
MAX_REGIMES = 200
# Each of these keeps the memory of one object to a few gigabytes.
MAX_BATCH_NUMBERS = 50_000_000
MAX_SOLUTION_NUMBERS = 100_000_000
# Work that can be split is done on no more than this many numbers a step at a time.
WORKING_NUMBERS = 4_000_000
# Each of these keeps the time to solve a scenario to about a minute.
MAX_REGIME_WORK = 2_000_000_000
MAX_STATE_WORK = 50_000_000_000
# Past any of these, the optimum of a mandate is not certified.
MAX_CERTIFIED = {
    "assets": 100,
    "factors": 20,
    "noises": 300,
    "steps": 600,
    "assets × steps": 15_000,
}


def can_certify(assets: int, factors: int, noises: int, horizon: int) -> bool:
    """Return whether a certificate would take no more than some minutes."""
    sizes = assets, factors, noises, horizon, assets * horizon
    return all(size <= most for size, most in zip(sizes, MAX_CERTIFIED.values(), strict=True))


def check_market(assets: int, factors: int, noises: int) -> None:
    """Refuse a model that is too large."""
    checks.integer("the number of assets", assets, at_least=0, at_most=MAX_ASSETS)
    checks.integer("the number of factors", factors, at_least=0, at_most=MAX_FACTORS)
    checks.integer("the number of noises", noises, at_least=0, at_most=MAX_NOISES)


def check_solution(horizon: int, assets: int, factors: int) -> None:
    """Refuse a scenario whose optimal policy and values would be too large to keep."""
    longest = MAX_SOLUTION_NUMBERS // ((assets + factors + 1) * (factors + 1))
    _check_horizon(horizon, longest, f"{assets:,} assets and {factors} factors")


def check_scrambled(horizon: int, assets: int, signals: int) -> None:
    """Refuse a scrambled market on whose signals an affine policy would be too large to keep."""
    longest = MAX_SOLUTION_NUMBERS // (assets * (signals + 1))
    _check_horizon(horizon, longest, f"{assets:,} assets and {signals} scrambled signals")


def check_regimes(regimes: int, assets: int, horizon: int = 1) -> None:
    """Refuse a regime market that would take too long to solve."""
    longest = MAX_REGIME_WORK // (regimes * (regimes + assets) * (assets + 10) ** 2)
    _check_horizon(horizon, longest, f"{regimes} regimes and {assets:,} assets")


def check_state(horizon: int, size: int) -> None:
    """Refuse price impact or hidden factors whose state of `size` numbers is too large to solve."""
    longest = min(MAX_STATE_WORK // size**3, MAX_SOLUTION_NUMBERS // size**2)
    _check_horizon(horizon, longest, f"price impact or hidden factors with a state of {size:,}")


def batch_size(name: str, value: object, width: int) -> int:
    """Return a number of episodes to run at once, each of `width` numbers a step."""
    size, most = checks.integer(name, value, at_least=1), MAX_BATCH_NUMBERS // width
    if size > most:
        raise InputError(
            f"{name} of {size:,} is too many at once for a market of this size: use at most "
            f"{most:,}"
        )
    return size


def batches(episodes: int, width: int, at_most: int = WORKING_NUMBERS) -> list[int]:
    """Return the sizes of batches that add up to these episodes, and each need little memory."""
    most = max(1, min(at_most, WORKING_NUMBERS // width))
    return [min(most, episodes - first) for first in range(0, episodes, most)]


def _check_horizon(horizon: int, longest: int, what: str) -> None:
    if longest == 0:
        raise InputError(f"{what} are too many to solve: use fewer")
    if horizon > longest:
        raise InputError(f"horizon {horizon:,} is too long for {what}: use at most {longest:,}")
