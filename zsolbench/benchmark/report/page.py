"""A self-contained HTML page of tables and figures."""

import base64
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import as_html

_COLOURS = {
    "good": ("agrees", "holds", "consistent", "always agrees"),
    "better": ("better",),
    "open": ("in part", "inconclusive"),
    "bad": ("worse", "differs", "failed", "does not hold", "above the bound", "never agrees"),
}


class Picture(NamedTuple):
    title: str
    note: str
    png: bytes


def _colour(cell: object) -> str:
    verdict = cell.verdict if isinstance(cell, Estimate) else cell
    return next((colour for colour, verdicts in _COLOURS.items() if verdict in verdicts), "")


def html_page(title: str, lead: str, sections: Mapping[str, Sequence[Table | Picture]]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["typeset"] = lambda cell: Markup(as_html(cell))
    environment.filters["colour"] = _colour
    template = (
        resources.files("zsolbench.benchmark.report").joinpath("page.html").read_text("utf-8")
    )
    return environment.from_string(template).render(title=title, lead=lead, sections=sections)
