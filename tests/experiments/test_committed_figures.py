"""Every committed figure is fit to print at a journal's 122 mm. The files themselves are read."""

import re
import zlib
from collections import Counter

import matplotlib.image
import numpy as np
import pytest

from experiments.outputs import FIGURES
from tests.models import ROOT
from zsolbench.benchmark.report.figures import journal_figure, save_figure

FOLDER = ROOT / "figures"
NAMES = sorted(path.relative_to(FOLDER).as_posix()[:-4] for path in FOLDER.rglob("*.pdf"))
PAGE_POINTS = 122 / 25.4 * 72


def has_ink_on_its_edge(path):
    is_inked = matplotlib.image.imread(path)[..., :3].min(axis=2) < 0.98
    return is_inked.sum() > is_inked[2:-2, 2:-2].sum()


def stream(data, number):
    packed = re.search(rb"\n%b 0 obj\n.*?stream\n(.*?)endstream" % number, data, re.DOTALL)[1]
    return zlib.decompress(packed).decode("latin-1")


def page_of(data):
    """The operators that draw the PDF file's page."""
    return stream(data, re.search(rb"/Contents (\d+) 0 R", data)[1])


def curve_styles(path):
    """The axes, dashes and marker of each curve. Colour does not count, since print may be grey.

    Matplotlib starts a block that clips to the axes, strokes the line, and then places its markers.
    """
    data, styles = path.read_bytes(), []
    shapes = {name.decode(): stream(data, n) for name, n in re.findall(rb"/(M\d+) (\d+) 0 R", data)}
    blocks = re.split(r"\bQ\sq\s(?=(?:\S+\s){4}re\sW|/)", page_of(data))
    for block in filter(re.compile(r"(\S+\s){4}re\sW").match, blocks):
        axes, dashes, is_after_line = tuple(block.split()[:4]), (), False
        parts = r"\[([^\]]*)\]\s\S+\sd\s|(\sl\s\S+\s\S+\sl\s+S\s)|\sq\s(?:\S+\s){6}cm\s/(M\d+)"
        for pattern, line, marker in re.findall(parts, block):
            if line:  # one of a single segment is a bar or a guide
                styles.append((axes, dashes, None))
            elif marker and is_after_line:
                styles[-1] = *styles[-1][:2], shapes[marker]
            elif marker:
                styles.append((axes, None, shapes[marker]))
            else:
                lengths = np.array(pattern.split(), float)
                dashes = tuple((lengths / lengths[:1]).round(2))
            is_after_line = bool(line) or (is_after_line and not marker)
    return styles


def test_every_figure_is_committed_and_ours_stand_apart():
    ours = [name if name.startswith("figure") else f"further/{name}" for name in FIGURES]
    assert sorted(ours) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_cut_off(name):
    assert not has_ink_on_its_edge(FOLDER / f"{name}.png")


@pytest.mark.parametrize("name", NAMES)
def test_no_two_curves_of_a_panel_have_one_style(name):
    counts = Counter(curve_styles(FOLDER / f"{name}.pdf"))
    assert len(counts) >= 4 and max(counts.values()) == 1


@pytest.mark.parametrize("name", NAMES)
def test_text_is_legible_at_the_width_of_a_page(name):
    data = (FOLDER / f"{name}.pdf").read_bytes()
    page, width = page_of(data), float(re.search(rb"/MediaBox \[ 0 0 (\S+)", data)[1])
    sizes = sorted({float(size) * PAGE_POINTS / width for size in re.findall(r"(\S+)\sTf", page)})
    assert sizes[0] >= 5.5 and all(size >= 7 for size in sizes[1:])  # the least is an exponent's


@pytest.mark.parametrize(("second", "curves"), [("r-o", 1), ("k--o", 2), ("k-s", 2)])
def test_the_faults_are_noticed(second, curves, tmp_path):
    with journal_figure() as figure:
        for shift, style in enumerate(("k-o", second)):
            figure.axes[0].plot(np.arange(9.0) ** 2 + 9 * shift, style, label="wide " * 20)
        figure.legend(loc="outside lower center")
    save_figure(figure, tmp_path, "bad")
    styles = curve_styles(tmp_path / "bad.pdf")
    assert (len(styles), len(set(styles))) == (2, curves)
    assert has_ink_on_its_edge(tmp_path / "bad.png")
