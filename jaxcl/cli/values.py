"""How numbers, lists and vectors are typed on the command line."""

import os
from collections.abc import Sequence
from typing import Any

import click

from jaxcl.errors import InputError

_SPACINGS = {"lin": "linspace", "log": "geomspace"}  # functions of NumPy
_LONGEST_AXIS = 10_000_000  # a longer range is a slip, and could fill the memory


class NumberList(click.ParamType):
    """One number, or a list such as `0.5,1` or `0.5,`, which may hold `lin:FROM:TO:COUNT` and `log:FROM:TO:COUNT`."""

    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | list[float]:
        try:
            return parse_numbers(value)
        except ValueError:
            self.fail(
                f"{value!r} is not a number, a list such as 0,1,10 or a range such as log:0.01:100:25.", param, ctx
            )


class ByAge(click.ParamType):
    """One number, a list with one for each age, or pairs such as `12=5,24=3`."""

    name = "numbers by age"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            if "=" not in value:
                return parse_numbers(value)
            pairs = [part.split("=") for part in value.removesuffix(",").split(",")]
            by_age = {age.strip(): float(number) for age, number in pairs}
        except ValueError:
            self.fail(f"{value!r} is not a number, a list, or ages with their numbers such as 12=5,24=3.", param, ctx)
        if len(by_age) < len(pairs):
            self.fail(f"{value!r} names an age twice.", param, ctx)
        return by_age


def parse_numbers(text: str) -> float | list[float]:
    if "," not in text and ":" not in text:
        return float(text)
    found: list[float] = []
    for part in text.removesuffix(",").split(","):
        if ":" in part:
            found.extend(_parse_range(part))
        else:
            found.append(float(part))
    return found


def _parse_range(text: str) -> list[float]:
    """The values of SPACING:FROM:TO:COUNT."""
    spacing, first, last, count = text.strip().split(":")
    reaches_zero = float(first) * float(last) <= 0
    if spacing not in _SPACINGS or not 1 <= int(count) <= _LONGEST_AXIS or (spacing == "log" and reaches_zero):
        raise ValueError(text)
    import numpy as np  # only here, so that the help does not wait for it

    return getattr(np, _SPACINGS[spacing])(float(first), float(last), int(count)).tolist()


def flag_of(name: str) -> str:
    """The flag that sets a keyword, as it is typed."""
    return f"--{name.replace('_', '-')}"


def as_list(numbers: float | list[float]) -> list[float]:
    return numbers if isinstance(numbers, list) else [numbers]


def is_file(text: str) -> bool:
    """Whether a flag that takes numbers or a file was given a file."""
    try:
        parse_numbers(text)
    except ValueError:
        return True
    return os.path.isfile(text)


def split_pair(text: str, mark: str, flag: str, example: str) -> tuple[str, str]:
    """The two sides of a value such as ORIGIN:AGE."""
    # A value may hold an equals sign, and an origin may hold a colon.
    left, found, right = text.partition(mark) if mark == "=" else text.rpartition(mark)
    if not (found and left):
        raise InputError(f"{flag} takes a value such as {example}, not {text!r}.")
    return left.strip(), right.strip()


def exchange_rates(given: Sequence[str]) -> dict[str, float] | None:
    """The rate that --fx gives each currency, or None if it gives none."""
    rates = {}
    for pair in given:
        code, rate = split_pair(pair, "=", "--fx", "JPY=0.0067")
        if code in rates:
            raise InputError(f"--fx gives {code} twice.")
        try:
            rates[code] = float(rate)
        except ValueError:
            raise InputError(f"--fx takes a value such as JPY=0.0067, not {pair!r}.") from None
    return rates or None


def where_pairs(given: Sequence[str]) -> dict[str, str]:
    """The value that --where asks for in each column."""
    where = dict(split_pair(pair, "=", "--where", "line=motor") for pair in given)
    if len(where) < len(given):
        raise InputError("--where names a column twice, and no row has two values there.")
    return where
