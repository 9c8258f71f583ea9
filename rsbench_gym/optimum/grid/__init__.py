"""Costs and limits on one asset with one factor, by dynamic programming on a grid."""
