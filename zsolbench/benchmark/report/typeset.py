"""Text as LaTeX, Markdown and HTML. A string stays text; only `Typeset` may hold mathematics."""

import html
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from zsolbench.benchmark.report.estimates import Estimate

# A pair of dollar signs, with a space inside both or inside neither, and no digit after it. So a
# price stays text. So does a pair around a character that would end a cell or a line in TeX.
_FORMULA = r"(?:[^$\\%#&]|\\[^$])+?"
MATHS = rf"(?<!\\)\$(?:(?!\s){_FORMULA}(?<!\s)| {_FORMULA} )\$(?!\d)"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # each can extend a preceding \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{DOWNWARDS ARROW}": r"$\downarrow$",
    "\N{UPWARDS ARROW}": r"$\uparrow$",
    "\N{NOT EQUAL TO}": r"$\neq$",
}
_MARKDOWN = {"&": "&amp;", "<": "&lt;", ">": "&gt;", **{c: "\\" + c for c in "\\`*_|$~"}}
# The little of TeX that our tables use, as HTML, so that the page needs no script.
_HTML_MATHS = {
    r"\\math(?:rm|tt)\{([^{}]*)\}": r"\1",
    r"\\underline\{([^{}]*)\}": r"<u>\1</u>",
    r"\\bar (\w)": "\\1\N{COMBINING MACRON}",
    r"\\hat (\w)": "\\1\N{COMBINING CIRCUMFLEX ACCENT}",
    r"\^(?:\{([^{}]*)\}|(\w))": r"<sup>\1\2</sup>",
    r"_(?:\{([^{}]*)\}|(\w))": r"<sub>\1\2</sub>",
    r"\\ast": "*",
    r"[{}]": "",
    "-": "\N{MINUS SIGN}",
}


def latex_text(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def markdown_text(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_MARKDOWN)).replace("](", "]\\(")


def _greek(command: re.Match[str]) -> str:
    name = command[1].removeprefix("var").replace("ambda", "amda")  # Unicode's spelling
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name}")
    except KeyError:
        return command[0]


def _markdown_maths(tex: str) -> str:
    """With no character that would end a cell or begin a tag."""
    safe = tex.replace(r"\|", r"\Vert ")
    safe = safe.translate(str.maketrans({"|": r"\vert ", "<": r"\lt ", ">": r"\gt "}))
    return f"${' '.join(safe.split())}$"


def _html_maths(tex: str) -> str:
    text = re.sub(r"\\([A-Za-z]+)", _greek, html.escape(tex))
    for pattern, replacement in _HTML_MATHS.items():
        text = re.sub(pattern, replacement, text)
    return text


@dataclass(frozen=True)
class Typeset:
    """Text with TeX between dollar signs. `marked` makes one from a user's label."""

    source: str

    def __str__(self) -> str:
        return self.source

    def rendered(self, text: Callable[[str], str], maths: Callable[[str], str]) -> str:
        parts = re.split(rf"({MATHS}|\s+)", self.source)
        return "".join(
            text(part) if index % 2 == 0 else maths(part[1:-1]) if part.strip() else " "
            for index, part in enumerate(parts)
        )


Text = str | Typeset


def _is_balanced(tex: str) -> bool:
    depth = 0
    for brace in re.findall(r"[{}]", re.sub(r"\\.", "", tex)):
        depth += 1 if brace == "{" else -1
        if depth < 0:
            return False
    return depth == 0


def marked(label: str) -> Text:
    """A user's label or caption, in which only what stands between dollar signs is mathematics.

    >>> as_latex(marked(r"$\\eta_0$ at 5%")), as_latex(marked("from $5 to $10"))
    ('$\\\\eta_0$ at 5\\\\%', 'from \\\\$5 to \\\\$10')
    """
    formulas = re.findall(MATHS, label)
    return Typeset(label) if formulas and all(map(_is_balanced, formulas)) else label


def as_latex(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(latex_text, "${}$".format)
    text = re.sub(r"(?<![\w}])-(?=\d)|(?<=\{\[\})-", "$-$", latex_text(str(cell)))
    if isinstance(cell, Estimate) and cell.is_best:
        return rf"\textbf{{\boldmath {text}}}" if "$" in text else rf"\textbf{{{text}}}"
    return text


def as_markdown(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(markdown_text, _markdown_maths)
    return markdown_text(str(cell))


def as_html(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(html.escape, _html_maths)
    return html.escape(str(cell))
