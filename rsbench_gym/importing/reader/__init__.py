"""Reads ordinary price and factor files."""

from .reading import read_prices, read_table

__all__ = ["read_prices", "read_table"]
