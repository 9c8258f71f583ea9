"""Markets whose days end at different times."""

from collections.abc import Sequence

from ...phrases import listed
from .column import Column
from .periods import DAILY


def closes_later(column: Column, assets: Sequence[Column]) -> bool:
    """Return whether a day's value comes too late to trade some asset on at that day's close."""
    clock = column.clock
    clocks = {asset.clock for asset in assets}
    return clock is not None and any(other and clock.is_after(other) for other in clocks)


def zone_notes(
    assets: Sequence[Column], observed: Sequence[Column], others: Sequence[Column]
) -> list[str]:
    """Say which time zones there are, if several, and what that means for the factors."""
    zones: dict[str, list[str]] = {}
    for column in (*assets, *others, *observed):
        if column.clock and column.name not in zones.setdefault(column.clock.label, []):
            zones[column.clock.label].append(column.name)
    if len(zones) < 2:
        return []
    parts = [f"{label} for {listed(names, 3)}" for label, names in zones.items()]
    notes = [f"The days end in different time zones or hours: {'; '.join(parts)}."]
    late = {c.name: c.frequency == DAILY for c in observed if closes_later(c, assets)}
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
    if any(closes_later(asset, assets) for asset in assets):
        notes.append(
            "One asset's return overlaps the next of another that closes earlier, and so seems to "
            "predict it: weeks or months suffer less from that than days."
        )
    return notes
