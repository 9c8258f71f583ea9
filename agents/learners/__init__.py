"""The agent protocol, and a file for each built-in learner, named as its settings are."""
