"""Policies that need no training, and the folders in which any policy is stored."""
