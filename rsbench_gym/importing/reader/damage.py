"""Libraries fail on a damaged file in more ways than they document."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...checks import InputError


@contextmanager
def refusing(message: str) -> Iterator[None]:
    """Turn any failure in the block into an `InputError`. `{cause}` stands for its own words."""
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:  # a panic in a library written in Rust is no `Exception`
        raise InputError(message.format(cause=f"{error!s:.80}")) from None
