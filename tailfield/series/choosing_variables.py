"""Which variable of the NetCDF inputs is the value, and which files each variable is taken from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY
from tailfield.data.phrases import listed
from tailfield.io.files.archives import Member
from tailfield.io.netcdf.opening import Cube, name_of, opened
from tailfield.io.netcdf.variables import (
    choose_value,
    listing,
    measurements,
    variable_named,
)
from tailfield.io.roles import matching
from tailfield.io.tables.flags import flag_columns
from tailfield.series.from_netcdf import dataset_panels
from tailfield.series.inputs import family_of
from tailfield.series.panels import Request

_MOST_PROBES = 100


def settle_variables(cubes: list[Cube], request: Request, required: Mapping[str, str]) -> Request:
    """Choose the value, and find a mistyped name now rather than after hours of reading."""
    asked = dict.fromkeys(request.covariates, "`covariates=`")
    asked |= {name: f"for {role}," for role, name in required.items()}
    if request.value is not None:
        asked[request.value] = "`value=`"
    seen: dict[str, None] = {}
    measured: set[str] = set()
    for cube in _samples(cubes):
        with opened(cube) as dataset:
            seen |= dict.fromkeys(map(str, dataset.variables))
            measured.update(measurements(dataset))
            if request.value is None and any(
                not any(matching(name, [found]) for name in asked) for found in measurements(dataset)
            ):
                request = replace(request, value=choose_value(dataset, None, asked))
        absent = [name for name in asked if not matching(name, seen)]
        if request.value is not None and not absent:
            used = {
                found
                for name in [request.value, *asked, *request.columns.values()]
                for found in matching(name, measured)
            }
            return replace(request, unused=frozenset(measured - used - set(flag_columns(seen))))
    problem = (
        f"{asked[absent[0]]} {absent[0]!r} matches no variable" if absent else "found no values for `value=`"
    )
    raise InputError(f"{name_of(cubes[0])}: {problem} among {listing(seen)}")


def _samples(cubes: list[Cube]) -> Iterable[Cube]:
    """First one of each family of files whose names differ only in digits, then others."""
    firsts: dict[str, int] = {}
    for index, cube in enumerate(cubes):
        firsts.setdefault(family_of(cube), index)
    order = dict.fromkeys([*firsts.values(), *range(min(len(cubes), _MOST_PROBES))])
    return (cubes[index] for index in order)


def without_unneeded_members(cubes: list[Cube], request: Request, notes: list[str]) -> list[Cube]:
    """A zip may hold each kind of variable in a file of its own, which its user cannot leave out."""
    wanted = [str(request.value), *request.covariates]
    needed = dict[str, bool]()
    for cube in cubes:
        if isinstance(cube, Member) and family_of(cube) not in needed:
            with opened(cube) as dataset:
                needed[family_of(cube)] = any(variable_named(dataset, name) for name in wanted)
    if idle := [cube for cube in cubes if isinstance(cube, Member) and not needed[family_of(cube)]]:
        notes.append(
            Notice("files_passed_over", f"Passed over, for lack of the variables: {listed(idle, 3)}.")
        )
    return [cube for cube in cubes if not isinstance(cube, Member) or needed[family_of(cube)]]


class _Product(NamedTuple):
    """A family of files, as its first and last show it."""

    family: str
    example: str
    variables: frozenset[str]
    grid: str
    start: int
    end: int


def settle_rivals(cubes: list[Cube], request: Request, notes: list[str]) -> Request:
    """Where different products have a variable of one name for the same times, take it from one of them.

    NLDAS-2's forcing and its land model both have SWdown and Rainf, with other values and units.
    """
    families: dict[str, list[Cube]] = defaultdict(list)
    for cube in cubes:
        families[family_of(cube)].append(cube)
    if not 1 < len(families) <= _MOST_PROBES:
        return request
    products = [found for name, files in families.items() if (found := _product(name, files, request))]
    passed: set[tuple[str, str]] = set()
    value = str(request.value)
    valued = [one for one in products if matching(value, one.variables)]
    for name in [value, *request.covariates]:
        # A covariate is best taken from the files that give the value.
        holders = [one for one in dict.fromkeys([*valued, *products]) if matching(name, one.variables)]
        if not (chosen := next((one for one in holders if _covers(one, valued)), None)):
            continue
        rivals = [one for one in holders if one.grid == chosen.grid and one.variables != chosen.variables]
        if rivals:
            passed |= {(one.family, name) for one in rivals}
            valued = [one for one in valued if name != value or one not in rivals]
            text = f"Took {name!r} from files such as {chosen.example}, and not from {rivals[0].example}."
            notes.append(Notice("variable_in_two_products", text))
    return replace(request, passed_over=frozenset(passed))


def _product(family: str, files: list[Cube], request: Request) -> _Product | None:
    times = []
    ends = (min(files, key=name_of), max(files, key=name_of))
    for file in ends[: len(files)]:
        with opened(file) as dataset:
            variables = frozenset(measurements(dataset))
            panels = dataset_panels(dataset, name_of(file), request, {})
        if len(panels) != 1 or not len(panels[0].times.stamps):
            return None
        times += [int(panels[0].times.stamps.min()), int(panels[0].times.stamps.max())]
    return _Product(family, name_of(ends[0]), variables, panels[0].layout.key, min(times), max(times))


def _covers(product: _Product, others: list[_Product]) -> bool:
    """Whether it spans the times of `others`, give or take a model's first and last day."""
    start = min((one.start for one in others), default=product.start)
    end = max((one.end for one in others), default=product.end)
    slack = min(DAY, (end - start) // 2)
    return product.start <= start + slack and product.end >= end - slack
