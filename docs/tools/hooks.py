"""MkDocs hooks, which let the pages stay plain Markdown and let the site work without a network.

They add the pages that live outside `docs/`, the notebooks and the reference, and typeset equations.
"""

import ast
import base64
import html
import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import click
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

from tailfield.cli import main

ROOT = Path(__file__).resolve().parents[2]
# Each file's path in the repository, and its path in the site.
OUTSIDE_DOCS = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "checkpoints/README.md": "model-card.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
}
PACKAGES = ["tailfield", "nbe", "likelihood", "lrsm"]
# Public calls that their package does not export.
OTHER_CALLS = {
    "tailfield": [
        "plots.maps.add_geography",
        "plots.diagnostics.against_level",
        "plots.diagnostics.against_distance",
    ],
    "likelihood": ["gev.is_positive_skewed"],
}
RELATIVE_LINK = re.compile(r'(?:(?<=\]\()|(?<=<img src="))(?!https?:|#)[^)#"\s]+(?=[)#"])')
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', flags=re.DOTALL)


def site_path(repository_path: str) -> str:
    if repository_path in OUTSIDE_DOCS:
        return OUTSIDE_DOCS[repository_path]
    return re.sub(r"\.ipynb$", ".md", repository_path.removeprefix("docs/"))


def with_site_links(text: str, repository_path: str) -> str:
    """Redirect a page's links, which are written for the repository, to the same files in the site."""

    def redirect(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(repository_path), link[0]))
        return posixpath.relpath(site_path(target), posixpath.dirname(site_path(repository_path)) or ".")

    return RELATIVE_LINK.sub(redirect, text)


def public_names(package: str) -> list[str]:
    """The names that a package exports, read without importing it."""
    stub = ROOT / package / "__init__.pyi"
    source = stub if stub.exists() else stub.with_suffix(".py")
    statements = ast.parse(source.read_text("utf-8")).body
    imports = [statement for statement in statements if isinstance(statement, ast.ImportFrom)]
    return sorted((alias.name for statement in imports for alias in statement.names), key=str.lower)


def api_page(package: str) -> str:
    names = public_names(package) + OTHER_CALLS.get(package, [])
    return "\n\n".join([f"# {package}", *(f"::: {package}.{name}" for name in names)])


def commands_page() -> str:
    """Each command's `--help`."""
    group = click.Context(main, info_name="tailfield", terminal_width=96, max_content_width=96)
    blocks = ["# Command options"]
    for name in main.list_commands(group):
        command = main.get_command(group, name)
        text = command.get_help(click.Context(command, parent=group, info_name=name))
        blocks += [f"## tailfield {name}", f"```text\n{text}\n```"]
    return "\n\n".join(blocks)


def notebook_blocks(notebook: Path) -> Iterator[str | bytes]:
    """A notebook's cells and stored outputs in order, as Markdown or as the bytes of a PNG."""
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            yield with_site_links(source, notebook.relative_to(ROOT).as_posix())
            continue
        yield f"```python\n{source}\n```"
        for output in cell["outputs"]:
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                yield base64.b64decode("".join(data["image/png"]))
            else:
                yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def notebook_files(notebook: Path) -> Iterator[tuple[str, str | bytes]]:
    """The paths and contents of a notebook's pictures and of its page."""
    blocks = []
    for number, block in enumerate(notebook_blocks(notebook)):
        if isinstance(block, bytes):
            picture = f"{notebook.stem}-{number}.png"
            yield f"notebooks/{picture}", block
            block = f"![The figure that the code above draws]({picture})"
        blocks.append(block)
    blocks.append(f"[Download this notebook]({notebook.name})")
    yield f"notebooks/{notebook.stem}.md", "\n\n".join(blocks)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in files.documentation_pages():
        page.content_string = with_site_links(page.content_string, f"docs/{page.src_uri}")
    added: dict[str, str | bytes] = {f"api/{package}.md": api_page(package) for package in PACKAGES}
    added["api/commands.md"] = commands_page()
    for source, target in OUTSIDE_DOCS.items():
        added[target] = with_site_links((ROOT / source).read_text("utf-8"), source)
    for notebook in sorted((ROOT / "docs/notebooks").glob("*.ipynb")):
        added.update(notebook_files(notebook))
    for path, content in added.items():
        files.append(File.generated(config, path, content=content, inclusion=InclusionLevel.INCLUDED))
    return files


def on_page_content(content: str, **_: object) -> str:
    """Replace LaTeX by MathML, which browsers draw without a script."""

    def typeset(equation: re.Match[str]) -> str:
        mathml = convert(html.unescape(equation[2]), display="block" if equation[1] == "div" else "inline")
        # Browsers put no space around a function's name.
        return mathml.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')

    return EQUATION.sub(typeset, content)
