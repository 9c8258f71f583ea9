"""Runs: training and scoring agents on tasks, and reporting the results."""
