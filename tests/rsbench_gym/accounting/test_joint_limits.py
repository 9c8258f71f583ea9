"""The nearest allowed weights, against Clarabel, and their gradients."""

import cvxpy as cp
import jax
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from rsbench_gym import Frictions, InputError
from rsbench_gym.accounting.frictions import joint_limits
from rsbench_gym.accounting.risk import RiskModel

BOX = 3.0


def random_mandate(seed):
    """Return frictions that some weights meet, often only just, and a model of risk."""
    rng = np.random.default_rng(seed)
    m, maybe = int(rng.choice([1, 2, 3, 6, 12, 25])), lambda chance: rng.random() < chance
    slack = lambda *shape: rng.choice([0.0, 0.02, 0.3], shape, p=[0.15, 0.4, 0.45])  # noqa: E731
    long_only = maybe(0.4)
    inside = rng.dirichlet(np.ones(m)) + (not long_only) * rng.normal(0, 0.2, m)
    root = rng.normal(0, 0.1, (m + 1, m + 3)) + rng.normal(0.1, 0.02, (m + 1, 1))
    risk, given = RiskModel.of(root @ root.T / (m + 3)), {"long_only": long_only}
    if maybe(0.6):
        inside, given["fully_invested"] = inside + (1 - inside.sum()) / m, True
    if maybe(0.5):
        given["lower_bounds"] = np.where(rng.random(m) < 0.8, inside - slack(m), -np.inf)
    if maybe(0.5) and not (m < 3 and "fully_invested" in given):
        given["upper_bounds"] = inside + slack(m)
    members = [rng.permutation(m)[: rng.integers(1, m + 1)] for _ in range(rng.integers(4))]
    if maybe(0.4):
        members = [part for part in np.array_split(rng.permutation(m), 3) if len(part)]
        members.append(members[0][:2])
    given["groups"] = {}
    for index, assets in enumerate(members):
        ends = {"min": inside[assets].sum() - slack(), "max": inside[assets].sum() + slack()}
        ends.pop(rng.choice(["min", "max", "neither"]), None)
        given["groups"][f"g{index}"] = {"assets": assets, **ends}
    if maybe(0.3):
        given["max_leverage"] = np.abs(inside).sum() + slack()
    if maybe(0.25):
        error = np.hypot(risk.active_risk(inside), risk.untracked)
        given["max_tracking_error"] = min(error + 0.002 + slack() / 10, 0.99)
    if maybe(0.15):
        given["max_active_risk"] = min(risk.active_risk(inside) + 0.01, 1.0)
    if maybe(0.35):
        given["max_turnover"] = rng.choice([0.02, 0.2, 1.0])
    asked = inside + rng.normal(0, 1, (32, m)) * rng.choice([0.01, 0.3, 4.0], (32, 1))
    asked[:2] = [[0.0], [BOX]]
    held = inside + rng.normal(0, 1, (32, m)) * rng.choice([0.0, 0.003, 0.1], (32, 1))
    held[2] = 0.0
    return Frictions(**given), risk, asked, held


def constraints_on(h, frictions, risk):
    found = [cp.abs(h) <= BOX, *[h >= 0] * frictions.long_only]
    found += [cp.sum(h) == 1] * frictions.fully_invested
    if frictions.lower_bounds is not None:
        found.append(h >= np.maximum(frictions.lower_bounds, -BOX))
    if frictions.upper_bounds is not None:
        found.append(h <= np.array(frictions.upper_bounds))
    for group in (frictions.groups or {}).values():
        total = cp.sum(h[list(group["assets"])])
        found += [total >= group.get("min", -99), total <= group.get("max", 99)]
    if frictions.max_leverage:
        found.append(cp.norm1(h) <= frictions.max_leverage)
    active = np.linalg.cholesky(risk.covariance).T @ (h - risk.tracker)
    if frictions.max_active_risk:
        found.append(cp.norm(active) <= frictions.max_active_risk)
    if frictions.max_tracking_error:
        found.append(cp.norm(cp.hstack([active, risk.untracked])) <= frictions.max_tracking_error)
    return found


def least(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(derandomize=True, max_examples=120, deadline=None)
@given(st.integers(0, 10**6))
def test_the_nearest_allowed_weights_are_traded(seed):
    frictions, risk, asked, held = random_mandate(seed)
    found = joint_limits(frictions, asked.shape[1], BOX, risk).project(asked, None, held)
    h = cp.Variable(asked.shape[1])
    limits = constraints_on(h, frictions, risk)
    for row in found:
        h.value = row
        assert max(np.max(limit.violation()) for limit in limits) < 1e-8
    for x, g, ours in zip(asked[1:4], held[1:4], found[1:4], strict=True):
        cap, tolerance = [], 2e-5
        if frictions.max_turnover:
            most = max(frictions.max_turnover, least(cp.norm1(h - g), limits))
            assert np.abs(ours - g).sum() < most + 1e-8
            cap = [cp.norm1(h - g) <= most + 1e-9]
            # The least trade is then one point, which a curved limit leaves ill-conditioned.
            tolerance = 2e-3 if most > frictions.max_turnover else tolerance
        least(cp.sum_squares(h - x), limits + cap)
        assert ours == pytest.approx(h.value, abs=tolerance)


@pytest.mark.parametrize("seed", range(16))
def test_torch_and_jax_give_the_same_weights_and_their_true_gradient(seed):
    frictions, risk, asked, held = random_mandate(seed)
    limits, rng = joint_limits(frictions, asked.shape[1], BOX, risk), np.random.default_rng(seed)
    asked, held = asked[3:], held[3:] + rng.normal(0, 1e-3, held[3:].shape)
    prices, (dx, dg) = rng.normal(size=asked.shape), rng.normal(size=(2, *asked.shape))
    up, down = (limits.project(asked + s * dx, None, held + s * dg) for s in (1e-6, -1e-6))
    true = (prices * (up - down)).sum(axis=1) / 2e-6

    x, g = (torch.tensor(each, requires_grad=True) for each in (asked, held))
    found = limits.converted(torch.tensor).project(x, None, g)
    ((found + 0 * g) * torch.tensor(prices)).sum().backward()
    assert found.detach().numpy() == pytest.approx(limits.project(asked, None, held), abs=1e-9)
    ours = (x.grad.numpy() * dx + g.grad.numpy() * dg).sum(axis=1)
    assert ours == pytest.approx(true, abs=2e-3, rel=2e-3)

    if seed % 4 == 0:
        with jax.enable_x64():
            in_jax = limits.converted(jax.numpy.asarray)
            worth = jax.grad(lambda x, g, price: price @ in_jax.project(x, None, g))
            slopes = jax.jit(jax.vmap(worth))(asked, held, prices)
        assert np.asarray(slopes) == pytest.approx(x.grad.numpy(), abs=1e-6)


@pytest.mark.parametrize("cap", [None, 1.6])
def test_a_huge_action_still_meets_the_limits(cap):
    limits = joint_limits(Frictions(fully_invested=True, max_leverage=cap), 40, 1e6, None)
    found = limits.project(np.random.default_rng(0).normal(0, 1e5, (50, 40)))
    assert np.abs(found.sum(axis=1) - 1).max() < 1e-8


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({"upper_bounds": 0.2}, "upper_bounds and fully_invested"),
        ({"lower_bounds": 0.1, "upper_bounds": [1, 1, 0, 1]}, "lower_bounds and upper_bounds"),
        ({"max_leverage": 0.8}, "max_leverage and fully_invested"),
        (
            {"groups": {"a": {"assets": [0, 1], "min": 1.2}}, "long_only": True},
            "long_only and fully_invested and group 'a'",
        ),
        (
            {"groups": {"a": {"assets": [0, 1], "max": 0.3}, "b": {"assets": [2, 3], "max": 0.6}}},
            "fully_invested and group 'a' and group 'b'",
        ),
        ({"max_tracking_error": 0.03}, "fully_invested and max_tracking_error"),
    ],
)
def test_limits_that_clash_are_named_and_no_others(given, names):
    frictions = Frictions(fully_invested=True, max_turnover=0.1, **{"lower_bounds": -2} | given)
    with pytest.raises(InputError, match=f"no portfolio meets {names} together"):
        joint_limits(frictions, 4, 5.0, RiskModel(np.zeros(4), 0.04 * np.eye(4)))
