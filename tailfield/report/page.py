"""A report as one HTML file that needs no network."""

import base64
import gzip
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from lrsm.charts.site_map import share_legend
from tailfield.data.spelling import spelled
from tailfield.report.blocks import Block, Explorer, Panels, Section
from tailfield.report.payload import payload

_SCRIPTS = ("charts.js", "maps.js", "explorer.js", "page.js")


@dataclass(frozen=True)
class Page:
    """The `opening`, then the warnings, then the sections."""

    title: str
    subtitle: str
    opening: Sequence[Block]
    warnings: Sequence[str]
    sections: Sequence[Section]

    def figures(self) -> Iterator[tuple[str | None, Panels | Explorer]]:
        """Each figure in the page's order, after its season."""
        for section in (Section("", self.opening), *self.sections):
            for block in section.blocks:
                if isinstance(block, Panels | Explorer):
                    yield section.season, block

    def html(self) -> str:
        figures = [figure for _, figure in self.figures()]
        numbers = {id(figure): number for number, figure in enumerate(figures)}
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("tailfield.report", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=_for_the_caller,
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        environment.filters["number"] = lambda figure: numbers[id(figure)]
        environment.tests["sharing_legend"] = share_legend
        script = "\n".join(map(_asset, _SCRIPTS))
        library, library_hash = _plotly()
        return environment.get_template("page.html").render(
            page=self,
            seasons=list(dict.fromkeys(section.season for section in self.sections if section.season)),
            style=Markup(_asset("page.css")),
            script=Markup(script),
            allowed_scripts=Markup(f"{_hashed(script.encode())} {library_hash}"),
            library=library,
            data=_packed(payload(figures).encode()),
            version=version("tailfield"),
        )


def _asset(name: str) -> str:
    return (files("tailfield.report") / "browser" / name).read_text(encoding="utf-8")


@cache
def _plotly() -> tuple[Markup, str]:
    """Plotly.js, packed, and its hash. Its Python package is slow to import, and only the file is needed."""
    if (package := find_spec("plotly")) is None or package.origin is None:
        raise ModuleNotFoundError("a report needs the package plotly; install Tailfield again")
    source = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return _packed(source), _hashed(source)


def _packed(content: bytes) -> Markup:
    """A third of the size, and in letters that no site's name can turn into markup."""
    return Markup(base64.b64encode(gzip.compress(content, 5, mtime=0)).decode("ascii"))


def _hashed(script: bytes) -> str:
    """As the page's security policy names the only scripts that may run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode('ascii')}'"


def _for_the_caller(value: object) -> object:
    """Text with its keywords as the caller writes them. A macro's output is HTML, and has had its turn."""
    return spelled(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
