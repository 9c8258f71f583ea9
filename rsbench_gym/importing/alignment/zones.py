"""Markets whose days end at different times."""

from collections.abc import Sequence

from ...phrases import listed
from ..stamps import Clock
from .column import Column
from .periods import DAILY


def clocks_of(assets: Sequence[Column]) -> set[Clock]:
    """Return the times at which some assets close, where those are known."""
    return {asset.clock for asset in assets if asset.clock}


def closes_later(column: Column, clocks: set[Clock]) -> bool:
    """Return whether a day's value comes too late to trade on at one of that day's closes."""
    return column.clock is not None and any(map(column.clock.is_after, clocks))


def _unknown_zones(assets: Sequence[Column], observed: Sequence[Column]) -> list[str]:
    """Point out plain dates beside a series whose day ends unusually early or late."""
    for known, plain in ((assets, observed), (observed, assets)):
        unusual = [c.clock for c in known if c.clock and not c.clock.is_american]
        is_risky = any((clock.hours < 20) == (known is assets) for clock in unusual)
        if is_risky and (names := [c.name for c in plain if c.clock is None]):
            return [
                f"No time zone is known for {listed(names)}. If a factor's day ends after an "
                f"asset has closed, give it a lag of 1 day."
            ]
    return []


def zone_notes(
    assets: Sequence[Column], observed: Sequence[Column], others: Sequence[Column]
) -> list[str]:
    """Say which time zones there are, if several, and what that means for the factors."""
    zones: dict[str, list[str]] = {}
    for column in (*assets, *others, *observed):
        if column.clock:
            zones.setdefault(column.clock.label, []).append(column.name)
    notes = _unknown_zones(assets, [c for c in observed if c.frequency == DAILY and not c.lag])
    if len(zones) < 2:
        return notes
    parts = [f"{label} for {listed(names, 3)}" for label, names in zones.items()]
    notes.append(f"The days end in different time zones or hours: {'; '.join(parts)}.")
    clocks = clocks_of(assets)
    late = {c.name: c.frequency == DAILY for c in observed if closes_later(c, clocks)}
    if daily := [name for name in late if late[name]]:
        notes.append(
            f"Factors use the previous day's value of {listed(daily)}, whose day ends after an "
            f"asset has closed."
        )
    if slower := [name for name in late if not late[name]]:
        notes.append(
            f"Each period of {listed(slower)} ends some hours after an asset has closed, so "
            f"factors see that much ahead: use daily data, or set a lag."
        )
    if any(closes_later(asset, clocks) for asset in assets):
        notes.append(
            "One asset's return overlaps the next of another that closes earlier, and so seems to "
            "predict it: weeks or months suffer less from that than days."
        )
    return notes
