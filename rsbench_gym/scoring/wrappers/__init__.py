"""Scoring through any wrapper of Gymnasium or Stable-Baselines3, without importing the latter.

`layers` takes an environment apart, and `models` adds the wrappers that a model was trained in. A
`template` makes a copy of them for each episode, on one of the `stand_ins` for the environment, and
a `batch` steps those copies between the market and the policy. The score sees only weights, so it
works as it does without wrappers.

The copies play side by side because the market and the policy are quick only on batches: one
episode at a time, they alone cost over ten times as much as a whole score through copies.
"""
