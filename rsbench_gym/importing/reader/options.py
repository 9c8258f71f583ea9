"""The caller's answers to what a file leaves open."""

from dataclasses import dataclass

from ... import checks
from ...checks import InputError


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table` and `read_prices`. None leaves the choice to the file."""

    table: str | int | None
    date_column: str | int | None
    day_first: bool | None
    decimal: str | None
    encoding: str | None
    price_column: str | None = None

    def check(self) -> None:
        """Refuse a value of the wrong kind."""
        for name in ("table", "date_column"):
            value = getattr(self, name)
            is_position = type(value) is int and value >= 1
            if not (value is None or is_position or _is_name(value)):
                raise InputError(f"{name} must be a name or a position from 1, got {value!r}")
        if not (self.price_column is None or _is_name(self.price_column)):
            raise InputError(f"price_column must be a name, got {self.price_column!r}")
        if not isinstance(self.day_first, bool | None):
            raise InputError(f"day_first must be true or false, got {self.day_first!r}")
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}: give a name such as 'utf-8' or 'cp1252'"
                ) from None


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())
