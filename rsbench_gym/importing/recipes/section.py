"""One table of a recipe, with its keys and the types of its values checked."""

from collections.abc import Collection
from typing import Any

from ... import checks
from ...checks import InputError


class Section:
    """A TOML table that may hold only some keys."""

    def __init__(self, content: object, keys: Collection[str]) -> None:
        given = table("it", content)
        self.content = {checks.word("key", key, keys): value for key, value in given.items()}
        if len(self.content) < len(given):
            raise InputError(f"a key is there twice among {checks.quoted(given)}: keep one")

    def text(self, key: str) -> str | None:
        """Return a text, if the key is there."""
        value = self.content.get(key)
        if value is not None and not isinstance(value, str):
            raise InputError(f"{key} must be text in quotes, got {value!r:.80}")
        return value

    def texts(self, key: str) -> list[str] | None:
        """Return one text or several as a list, if the key is there."""
        value = self.content.get(key)
        if value is None:
            return None
        items = value if isinstance(value, list) else [value]
        if not items or not all(isinstance(item, str) for item in items):
            raise InputError(f"{key} must be text in quotes or a list of such, got {value!r:.80}")
        return items

    def flag(self, key: str) -> bool:
        """Return a switch that is off by default."""
        value = self.content.get(key, False)
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, got {value!r:.80}")
        return value

    def choice(self, key: str, valid: Collection[str], default: str | None = None) -> str:
        """Return one of the valid names. Without a default, the key must be there."""
        if key not in self.content and default is None:
            raise InputError(f"missing key {key!r}: choose from {checks.quoted(valid)}")
        return checks.word(key, self.content.get(key, default), valid)


def table(name: str, value: object) -> dict[str, Any]:
    """Return a TOML table."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of keys and values, got {value!r:.80}")
    return value
