"""Prints and hashes the attributes of a result, which may be lists and dicts.

A caller can make one of those contain itself. Python then raises an error where Rust would overflow
its stack, which is why this is not in Rust.
"""

from collections.abc import Hashable

from ._integers import to_digits


def show(value: object) -> str:
    """Gives what `repr` would, if it could print integers of any length."""
    if isinstance(value, list):
        return "[" + ", ".join(show(item) for item in value) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {show(item)}" for name, item in value.items()) + "}"
    if type(value) is int:
        return to_digits(value)
    return repr(value)


def hash_of(value: object) -> int:
    """Gives equal values the same hash, even if they hold lists or dicts."""
    return hash(_frozen(value))


def _frozen(value: object) -> Hashable:
    if isinstance(value, list | tuple):
        return tuple(_frozen(item) for item in value)
    if isinstance(value, dict):
        return frozenset((name, _frozen(item)) for name, item in value.items())
    return value
