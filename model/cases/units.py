"""The section `[units]` of a case. Its texts only label axes and tables, and nothing is converted."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

from ...base import InputError
from .section import Table, shown

_LONGEST = 40
_POWERS = {1: "", 2: "²", 3: "³"}


class Units(Table):
    """The units of "length" and "time", and those of fields, measures and parameters by name."""

    def of(self, name: str) -> str:
        """The unit of a name, a coordinate or a key such as "parameters.D". It is empty if none is given."""
        section, _, last = name.partition(".")
        if name in self:
            return self[name]
        if name in ("x", "y", "z", "r") or (section == "domain" and last):
            return self.get("length", "")
        if name in ("t", "time.end"):
            return self.get("time", "")
        return self.get(last, "") if section in ("parameters", "model", "initial") else ""

    def of_a_total(self, field: str, dimension: int) -> str:
        return f"{self[field]}·{self['length']}{_POWERS[dimension]}" if field in self and "length" in self else ""

    def inverse(self, name: str) -> str:
        return f"1/{unit}" if (unit := self.of(name)) else ""

    def after(self, number: str, name: str) -> str:
        return f"{number} {self.of(name)}".rstrip()

    def label(self, name: str) -> str:
        return with_unit(name, self.of(name))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def checked_units(given: Mapping[str, Any], names: Collection[str]) -> Units:
    known = ["length", "time", *names]
    for name, unit in given.items():
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = (
                f"did you mean 'units.{close[0]}'?"
                if close
                else "[units] has length, time, and any field, measure or parameter"
            )
            raise InputError(f"unknown key 'units.{name}'; {hint}")
        if not (isinstance(unit, str) and unit.isprintable() and len(unit) <= _LONGEST):
            raise InputError(f'units.{name} = {shown(unit)}: should be a short text in quotes, such as "mm"')
    return Units(given)
