"""Scoring through any wrapper of Gymnasium or Stable-Baselines3, without importing the latter.

`layers` takes an environment apart, and `models` adds the wrappers that a model was trained in.
`relay` then runs copies of them between an estimator and the policy, on `stand_ins` for the
environment. The estimator sees only weights, so it works as it does without wrappers.
"""
