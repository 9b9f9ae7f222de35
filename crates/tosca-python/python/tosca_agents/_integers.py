"""Integers of any length, to and from decimal digits.

Python refuses to convert an integer of more than a few thousand digits. That limit belongs to the
whole program, so a library must not lift it. A long integer is converted in halves instead.
"""

ALWAYS_ALLOWED = 640
"""No program can set the limit below this many digits."""

_FIRST_TOO_LONG: int = 10**ALWAYS_ALLOWED


def to_digits(number: int) -> str:
    if number < 0:
        return "-" + to_digits(-number)
    if number < _FIRST_TOO_LONG:
        # A subclass, such as an enum, may print itself as something other than digits.
        return int.__repr__(number)
    # A bit is worth just over 0.3 digits, so this is about half of them.
    width = number.bit_length() * 3 // 20
    high, low = divmod(number, 10**width)
    return to_digits(high) + to_digits(low).zfill(width)


def from_digits(digits: str) -> int:
    if len(digits) <= ALWAYS_ALLOWED:
        return int(digits)
    if digits.startswith("-"):
        return -from_digits(digits[1:])
    width = len(digits) // 2
    scale: int = 10**width
    return from_digits(digits[:-width]) * scale + from_digits(digits[-width:])
