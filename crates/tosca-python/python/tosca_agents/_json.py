"""Values to and from JSON, as the `json` module has them, but with integers of any length."""

import json
from typing import Any

from ._integers import ALWAYS_ALLOWED, from_digits, to_digits

_ENCODER = json.JSONEncoder(allow_nan=False)


def loads(text: str) -> Any:
    if len(text) <= ALWAYS_ALLOWED:
        return json.loads(text)
    return json.loads(text, parse_int=from_digits)


def dumps(value: object) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:
        # The cause may be a long integer. If it is anything else, the slower way fails too.
        pass
    try:
        return _piece_by_piece(value)
    except RecursionError:
        raise ValueError("this value contains itself, or is nested too deeply") from None


def _piece_by_piece(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ",".join(_piece_by_piece(item) for item in value) + "]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_name(name)}:{_piece_by_piece(item)}" for name, item in value.items()) + "}"
    if isinstance(value, int) and not isinstance(value, bool):
        return to_digits(value)
    return _ENCODER.encode(value)


def _name(name: object) -> str:
    """JSON has only text for names, so the `json` module puts any other scalar in quotes."""
    if isinstance(name, str):
        return _ENCODER.encode(name)
    if name is None or isinstance(name, int | float):
        return f'"{_piece_by_piece(name)}"'
    raise TypeError(f"keys must be str, int, float, bool or None, not {type(name).__name__}")
