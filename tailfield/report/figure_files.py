"""A report's figures as files for a paper."""

import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable_folder
from tailfield.io.files.output_folder import write_folder
from tailfield.model.choices import FIGURE_FORMATS
from tailfield.report.blocks import Explorer, Panels
from tailfield.report.page import Page

_PREFIX = "tailfield-"
_DOTS_PER_INCH = 300


@dataclass(frozen=True)
class FigureFiles:
    """Where the figures go; nowhere if `folder` is None. Making one checks that, before the long work."""

    folder: str | os.PathLike[str] | None
    suffix: str
    overwrite: bool

    def __post_init__(self) -> None:
        if self.suffix not in FIGURE_FORMATS:
            raise InputError(f"`figure_format=` is {' or '.join(FIGURE_FORMATS)}; got {self.suffix!r}")
        if self.folder is None:
            return
        if Path(self.folder).is_file():
            raise NotADirectoryError(f"{self.folder} is a file; `figures=` takes a folder")
        check_writable_folder(Path(self.folder))
        if not self.overwrite and (
            earlier := next(Path(self.folder).glob(f"{_PREFIX}*.{self.suffix}"), None)
        ):
            raise FileExistsError(
                f"{earlier} already exists; choose another folder, or pass `overwrite=True`"
            )

    def write(self, page: Page) -> None:
        if self.folder is None:
            return
        files = {}
        for season, figure in page.figures():
            prefix = _PREFIX + (re.sub(r"[^\w-]", "_", season) + "-" if season else "")
            for panels in figure.for_paper if isinstance(figure, Explorer) else [figure]:
                files[f"{prefix}{panels.name}.{self.suffix}"] = partial(_save, panels)
        write_folder(self.folder, files, overwrite=self.overwrite)


def _save(panels: Panels, path: Path) -> None:
    from matplotlib import rc_context

    from lrsm.charts.drawing import figure_of

    # Journals refuse the Type 3 fonts that matplotlib would embed.
    with rc_context({"pdf.fonttype": 42}):
        figure_of(panels.panels, panels.columns, panels.height_ratio).savefig(path, dpi=_DOTS_PER_INCH)
