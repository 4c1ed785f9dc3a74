"""Text as LaTeX, Markdown and HTML. A string stays text; only `Typeset` may hold mathematics."""

import html
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.symbols import with_commands

# A pair of dollar signs, with a space inside both or inside neither, and no digit after it. So a
# price stays text, as do ($) and $/MWh. So does a pair around a character that would end a
# cell or a line in TeX.
_FORMULA = r"(?:[^$\\%#&]|\\[^$])+?"
_MATHS = rf"(?<!\\)\$((?![\s)/]){_FORMULA}(?<!\s)| {_FORMULA} )\$(?!\d)"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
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


def _one_line(text: str) -> str:
    return re.sub(r"\s+", " ", text)


def latex_text(text: str) -> str:
    escaped = _one_line(text).translate(str.maketrans(_LATEX)).replace("--", "-{}-")
    return with_commands(escaped)


def _latex_maths(tex: str) -> str:
    return f"${with_commands(_one_line(tex), is_maths=True)}$"


def markdown_text(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_MARKDOWN)).replace("](", "]\\(")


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
    """Text and TeX in turns, beginning and ending with text. `marked` makes one from a label."""

    parts: tuple[str, ...]

    def __str__(self) -> str:
        return self.rendered(str, "${}$".format)

    def rendered(self, text: Callable[[str], str], maths: Callable[[str], str]) -> str:
        return "".join((maths if index % 2 else text)(p) for index, p in enumerate(self.parts))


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
    parts = tuple(re.split(_MATHS, label))
    return Typeset(parts) if parts[1:] and all(map(_is_balanced, parts[1::2])) else label


def joined(*texts: Text, between: str = "") -> Text:
    """The texts as one, in which the dollar signs of two of them never make a pair.

    >>> as_latex(joined(marked("$x$"), "a$b", "c$d", between=", "))
    '$x$, a\\\\$b, c\\\\$d'
    """
    parts = [""]
    for index, text in enumerate(texts):
        first, *rest = text.parts if isinstance(text, Typeset) else [text]
        parts[-1] += (between if index else "") + first
        parts += rest
    return Typeset(tuple(parts)) if parts[1:] else parts[0]


def as_latex(cell: object) -> str:
    if isinstance(cell, Typeset):
        return cell.rendered(latex_text, _latex_maths)
    text = re.sub(r"(?<![^\s\[(=])-(?=\d)", "$-$", latex_text(str(cell)))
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
