"""The first look at every input: which sites, times and variables it has. No values are read for this."""

import pickle
import zlib
from collections import Counter, OrderedDict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from tailfield.data.time_axis import Timestamps
from tailfield.io.files.archives import File, Member, is_zip
from tailfield.io.netcdf.opening import name_of, reading, unnamed
from tailfield.io.site_layout import Layout
from tailfield.series.cluster import Runner
from tailfield.series.from_ghcn import dly_panels
from tailfield.series.from_netcdf import dataset_panels
from tailfield.series.inputs import family_of, kind
from tailfield.series.panels import Description, Field, Panel, Request

FILES_IN_A_TASK = 100
# An input's lazy variables take about 1 kB. Keeping them spares decoding its header a second time.
_KEPT_BYTES = 300 * 10**6
_INPUTS_OPEN = 2


class Holding(NamedTuple):
    """What one panel holds. An archive has hundreds of thousands, so this is small."""

    input: int
    part: int
    layout: str
    member: str
    file_label: str
    chunks: Mapping[str, tuple[int, ...]]
    """For each variable that it has: the chunk's size in time, and then along the layout's window."""
    packed_times: bytes

    @property
    def times(self) -> Timestamps:
        return Timestamps.unpacked(self.packed_times)


class Input(NamedTuple):
    """How to get at the values of one input."""

    name: str
    item: Any
    """A file, an xarray object, or the panels of a table."""
    kept: bytes | None = None
    """The fields of its panels, pickled."""


@dataclass(eq=False)
class Index:
    """What some of the inputs hold. `calendars` and `descriptions` map to the first input with each."""

    inputs: dict[int, Input] = field(default_factory=dict)
    holdings: list[Holding] = field(default_factory=list)
    layouts: dict[str, Layout] = field(default_factory=dict)
    calendars: dict[str, str] = field(default_factory=dict)
    descriptions: dict[tuple[str, Description], str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    discarded: Counter[str] = field(default_factory=Counter)
    kept_bytes: int = 0

    def add(self, number: int, item: Any, panels: list[Panel]) -> None:
        name = panels[0].name if panels else name_of(item)
        self.inputs[number] = Input(name, item, _pickled_fields(item, panels))
        for part, panel in enumerate(panels):
            chunks = {key: _chunk_shape(variable, panel) for key, variable in panel.fields.items()}
            if self.holdings and self.holdings[-1].chunks == chunks:
                chunks = self.holdings[-1].chunks  # type: ignore[assignment]
            key = self.layouts.setdefault(panel.layout.key, panel.layout).key
            if len(panel.times.stamps):
                self.holdings.append(
                    Holding(number, part, key, panel.member, panel.file_label, chunks, panel.times.packed())
                )
            self.calendars.setdefault(panel.calendar, name)
            self.notes |= dict.fromkeys(panel.notes)
            self.discarded += panel.discarded
            for key, variable in panel.fields.items():
                self.descriptions.setdefault((key, variable.description), name)

    def merge(self, other: "Index") -> None:
        for number, entry in other.inputs.items():
            self.kept_bytes += len(entry.kept or b"")
            self.inputs[number] = entry if self.kept_bytes <= _KEPT_BYTES else entry._replace(kept=None)
        self.holdings += other.holdings
        self.notes |= other.notes
        self.discarded += other.discarded
        self.layouts = other.layouts | self.layouts
        for calendar, name in other.calendars.items():
            self.calendars.setdefault(calendar, name)
        for description, name in other.descriptions.items():
            self.descriptions.setdefault(description, name)


def index_inputs(
    items: Sequence[Any], request: Request, run: Runner, after_each: Callable[[Index], None]
) -> Index:
    """Files are opened by `run`. What is in memory already would gain nothing from a trip to a worker."""
    numbered = list(enumerate(items))
    files = [entry for entry in numbered if isinstance(entry[1], File)]
    index = Index()
    index.merge(_index_some([entry for entry in numbered if not isinstance(entry[1], File)], request))
    tasks = [files[start : start + FILES_IN_A_TASK] for start in range(0, len(files), FILES_IN_A_TASK)]
    for found in run(partial(_index_some, request=request), tasks):
        index.merge(found)
        after_each(index)
    return index


def _index_some(items: list[tuple[int, Any]], request: Request) -> Index:
    index = Index()
    known: dict[str, Layout] = {}
    for number, item in items:
        with ExitStack() as stack:
            index.add(number, item, _open_panels(item, request, known, stack))
    return index


def _open_panels(item: Any, request: Request, known: dict[str, Layout], stack: ExitStack) -> list[Panel]:
    """They can be read until `stack` closes."""
    if isinstance(item, list):
        return item
    if kind(item) == "dly":
        return dly_panels(item, request)
    without = {name for family, name in request.passed_over if family == family_of(item)}
    with reading(name_of(item)):
        dataset = stack.enter_context(unnamed(item, request.unused))
        return dataset_panels(dataset, name_of(item), request, known, without)


def _chunk_shape(variable: Field, panel: Panel) -> tuple[int, ...]:
    sizes = {
        variable.time_dim: len(panel.times.stamps),
        **dict(zip(panel.layout.window, panel.layout.shape, strict=True)),
    }
    return tuple(max(1, min(variable.chunks.get(dim, size), size)) for dim, size in sizes.items())


def _pickled_fields(item: Any, panels: list[Panel]) -> bytes | None:
    """None unless the fields stay readable once the input is closed, which those of a zip do not."""
    if not isinstance(item, File):
        return None
    if kind(item) != "dly" and (isinstance(item, Member) or is_zip(item) or item.is_dir()):
        return None
    fields = pickle.dumps([panel.fields for panel in panels])
    return zlib.compress(fields, 1) if len(fields) < _KEPT_BYTES // 4 else None


class OpenInputs:
    """The fields of the inputs, of which the last few that were asked for stay open."""

    def __init__(self, inputs: Mapping[int, Input], request: Request, layouts: Mapping[str, Layout]) -> None:
        self.inputs = inputs
        self.request = request
        self._layouts = dict(layouts)
        self._open: OrderedDict[int, tuple[ExitStack, list[dict[str, Field]]]] = OrderedDict()

    def fields(self, number: int, part: int) -> dict[str, Field]:
        if number not in self._open:
            self.close(keep=_INPUTS_OPEN - 1)
            entry = self.inputs[number]
            stack = ExitStack()
            if entry.kept is None:
                fields = [
                    panel.fields for panel in _open_panels(entry.item, self.request, self._layouts, stack)
                ]
            else:
                fields = pickle.loads(zlib.decompress(entry.kept))
            self._open[number] = stack, fields
        self._open.move_to_end(number)
        return self._open[number][1][part]

    def close(self, keep: int = 0) -> None:
        while len(self._open) > keep:
            with reading(self.inputs[next(iter(self._open))].name):
                self._open.popitem(last=False)[1][0].close()
