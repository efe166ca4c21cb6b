"""One decision, over all the inputs, on what the variable is and on its scale and unit."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.units import split_unit, squeezed
from tailfield.data.variables import quantity_of
from tailfield.io.tables.table import Table


def settle_scale(tables: Sequence[Table]) -> None:
    """A provider's whole numbers are tenths in every file if they are in one: a cold site cannot show it."""
    if len(tables) > 1 and any(table.shows_tenths() for table in tables):
        for table in tables:
            table.in_tenths = True


def agreed_variable(found: Mapping[tuple[str, str | None], str], notes: list[str]) -> tuple[str, str | None]:
    """The name and the unit of a variable. `found` maps each name and unit to the first input with it."""
    meanings: dict[str, tuple[str, str]] = {}
    for (name, _), where in found.items():
        stem = squeezed(split_unit(name)[0])
        # These names say nothing of the variable.
        if stem not in ("", "value") and not (
            len(stem) > 2 and stem == squeezed(Path(where).stem) and not quantity_of(name)
        ):
            meanings.setdefault(quantity_of(name) or stem, (name, where))
    if len(meanings) > 1:
        cases = " and ".join(f"{name!r} in {where}" for name, where in list(meanings.values())[:2])
        raise InputError(
            f"the inputs hold unlike variables: {cases}; choose one with `value=`, "
            "or give them one name if they are the same"
        )
    name = next(iter(meanings.values()))[0] if meanings else next(iter(found))[0]
    units = {unit: where for (_, unit), where in found.items() if unit}
    if not units:
        return name, None
    unit = only(units, f"units of {name!r}", "convert them to one")
    if silent := [where for (_, stated), where in found.items() if not stated]:
        text = f"{silent[0]} states no unit for {name!r}, and was taken to be in {unit}, as {units[unit]} is."
        notes.append(Notice("unit_not_stated", text))
    return name, unit


def only(found: Mapping[str, str], what: str, remedy: str) -> str:
    """The one key of `found`, which maps each to the first input that has it."""
    if len(found) > 1:
        cases = " and ".join(f"{kind} in {name}" for kind, name in list(found.items())[:2])
        raise InputError(f"the inputs have different {what}: {cases}; {remedy}")
    return next(iter(found))
