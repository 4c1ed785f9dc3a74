"""Text as LaTeX, Markdown and HTML. A string stays text; only `Typeset` may hold mathematics."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass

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
    r"\\gamma": "\N{GREEK SMALL LETTER GAMMA}",
    r"\\ast": "*",
    r"[{}]": "",
    "-": "\N{MINUS SIGN}",
}


def latex_text(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def markdown_text(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_MARKDOWN)).replace("](", "]\\(")


def _html_maths(tex: str) -> str:
    text = html.escape(tex)
    for pattern, replacement in _HTML_MATHS.items():
        text = re.sub(pattern, replacement, text)
    return text


@dataclass(frozen=True)
class Typeset:
    """Our own text, with TeX between dollar signs. Never make one from a user's text."""

    source: str

    def __str__(self) -> str:
        return self.source

    def rendered(self, text: Callable[[str], str], maths: Callable[[str], str]) -> str:
        words = re.findall(r"\$[^$]*\$|[^$\s]+|\s+", self.source)
        return "".join(maths(w[1:-1]) if w[0] == "$" else text(w) or " " for w in words)


Text = str | Typeset


def as_latex(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(latex_text, "${}$".format)
    return re.sub(r"(?<![\w}])-(?=\d)|(?<=\{\[\})-", "$-$", latex_text(str(cell)))


def as_markdown(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(markdown_text, "${}$".format)
    return markdown_text(str(cell))


def as_html(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(html.escape, _html_maths)
    return html.escape(str(cell))
