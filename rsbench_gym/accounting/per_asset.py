"""Figures that are given for each asset, by position or by name, and groups of assets."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from .. import checks
from ..checks import InputError
from ..phrases import counted, listed, suggestion

# One number for all, a tuple in the assets' order, or a `Table` by name.
PerAsset = Any
Check = Callable[[str, Any], float]


class Table(dict[str, Any]):
    """A dict that cannot be changed, so that a record which holds one can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("frictions cannot be changed: use dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


class Position(int):
    """An asset's place. A plain integer is one only if no asset has it for a name."""


def per_asset(name: str, value: Any, check: Check) -> PerAsset:
    """Return a number, a sequence, or a mapping or Series by name, with each figure checked."""
    if isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        return check(name, value)
    if isinstance(value, Set):
        raise InputError(f"{name} cannot be a set, which has no order: give a list or a mapping")
    if getattr(value, "ndim", 1) > 1:
        raise InputError(f"{name} must have one number for each asset, got shape {value.shape}")
    if hasattr(value, "keys"):
        labels = list(value.keys())
        if isinstance(value, Mapping) or labels != list(range(len(labels))):
            names = checks.labels(name, map(str, labels), len(labels), "")
            figures = zip(names, (figure for _, figure in value.items()), strict=True)
            return Table({key: check(f"{name} of {key!r}", figure) for key, figure in figures})
    return tuple(check(f"{name} at index {index}", each) for index, each in enumerate(value))


def figures_of(value: PerAsset) -> list[float]:
    """Return all the numbers that were given."""
    if isinstance(value, Table):
        return list(value.values())
    return list(value) if isinstance(value, tuple) else [] if value is None else [value]


def by_position(name: str, value: PerAsset, assets: Sequence[str], left_out: float) -> PerAsset:
    """Return a table as a tuple in the assets' order, and check the length of a tuple."""
    if isinstance(value, Table):
        for asset in value:
            _position(name, asset, assets)
        return tuple(value.get(asset, left_out) for asset in assets)
    if isinstance(value, tuple) and len(value) != len(assets):
        raise InputError(
            f"{name} has {counted(len(value), 'number')} for {counted(len(assets), 'asset')}: give "
            f"one for each, one for all, or a mapping by name"
        )
    return value


def bound(name: str, value: object) -> float:
    """Return a number that may be infinite, for no bound."""
    is_infinite = isinstance(value, Real) and value in (math.inf, -math.inf)
    return float(value) if is_infinite else checks.number(name, value)  # type: ignore[arg-type]


def checked_groups(groups: object) -> Table | None:
    """Return groups by name, each with its "assets" and a "min", a "max" or both."""
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError(f"groups must be a table from names to groups, got {groups!r:.80}")
    if not groups:
        return None
    return Table({str(name): _group(f"group {name!r}", each) for name, each in groups.items()})


def groups_by_position(groups: Table | None, assets: Sequence[str]) -> Table | None:
    """Return groups whose members are positions."""
    placed = {}
    for name, group in (groups or {}).items():
        members = [_position(f"group {name!r}", each, assets) for each in group["assets"]]
        placed[name] = group | {"assets": sorted(members)}
    return checked_groups(placed)


def _group(name: str, group: Any) -> Table:
    if not isinstance(group, Mapping):
        raise InputError(f"{name} must be a table of assets and a min or a max, got {group!r:.80}")
    for key in group:
        checks.choice(f"key of {name}", key, ["assets", "min", "max"])
    members: Any = group.get("assets")
    if isinstance(members, str | Mapping) or not hasattr(members, "__len__") or not len(members):
        raise InputError(f"{name} needs assets, a list of names, got {members!r:.80}")
    members = tuple(_member(name, each) for each in members)
    checks.labels(name, map(str, members), len(members), "")  # refuses one that comes twice
    ends = {
        end: checks.number(f"the {end} of {name}", group[end])
        for end, none in (("min", -math.inf), ("max", math.inf))
        if group.get(end) is not None and bound(f"the {end} of {name}", group[end]) != none
    }
    if not ends:
        raise InputError(f"{name} needs a min, a max or both")
    if ends.get("min", -math.inf) > ends.get("max", math.inf):
        raise InputError(f"{name} has a min of {ends['min']:g}, above its max of {ends['max']:g}")
    return Table(assets=members, **ends)


def _member(name: str, member: object) -> str | int:
    if isinstance(member, bool | np.bool_) or not isinstance(member, str | Integral):
        raise InputError(f"the assets of {name} must be names or positions, got {member!r:.80}")
    if isinstance(member, Position):
        return member
    return str(member) if isinstance(member, str) else int(member)


def _position(name: str, asset: str | int, assets: Sequence[str]) -> Position:
    label = str(asset)
    is_place = isinstance(asset, Position) or (isinstance(asset, int) and label not in assets)
    if is_place and 0 <= int(asset) < len(assets):
        return Position(asset)
    if label not in assets:
        raise InputError(
            f"{name} has the unknown asset {asset!r}{suggestion(label, assets)}: the assets are "
            f"{listed(assets)}"
        )
    return Position(assets.index(label))
