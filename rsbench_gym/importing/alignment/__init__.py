"""Puts series of any frequency on one set of dates. `assembly.align` is the way in."""
