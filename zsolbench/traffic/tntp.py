"""Reads networks in the TNTP format."""

import itertools
import math
import os
import re
import statistics
import warnings
from collections.abc import Iterator

from zsolbench.text_files import read_text
from zsolbench.traffic.network import EntryError, Network

FilePath = str | os.PathLike[str]
Places = dict[int, tuple[float, float]]

_TAG = re.compile(r"<([^>]*)>(.*)")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PAIR = re.compile(rf"\s*(\d+)\s*:\s*({_NUMBER})\s*(?:;|$|(?<=\s))[\s;]*")
_ORIGIN = re.compile(r"origin\s*(\d+)\b[\s;]*", re.IGNORECASE)
# The columns in their usual order, with the names that headings give them.
_LINK_NAMES = {
    "tail": r"(init(ial)?|tail|from|start|source|origin|up(stream)?)( ?node)?( ?id)?|a ?node|i|a",
    "head": r"(term(inal)?|head|to|end|target|dest(ination)?|down(stream)?)( ?node)?( ?id)?"
    r"|b ?node|j",
    "capacity": r"(link )?cap(acity)?",
    "length": r"(link )?(len(gth)?|dist(ance)?)",
    "free-flow time": r"(free ?flow ?|ff ?)?(travel ?)?time|free ?flow|f?ftt|fft|t ?0",
    "B": r"(bpr )?(b|alpha)",
    "power": r"(bpr )?(power|beta|exponent)",
    "speed": r"(free ?flow )?speed( ?limit)?",
    "toll": r"(link )?tolls?",
    "type": r"(link ?)?type",
}
_NODE_NAMES = {
    "node": r"node( ?id)?|id|n",
    "x": r"x( ?coord(inate)?)?|lon(g|gitude)?|lng",
    "y": r"y( ?coord(inate)?)?|lat(itude)?",
}
_LINK_FIELDS = tuple(_LINK_NAMES)[:7]
_MAX_WORDS = 4  # in a name, as in "free flow travel time"
_USUAL_WIDTH = 10


class _File:
    """The tags, the lines of data and the comments above them, of one file."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        self.comments: list[tuple[int, str]] = []  # those above the data
        self._raw = read_text(path).replace("\xa0", " ").split("\n")
        for number, line in enumerate(map(str.strip, self._raw), start=1):
            if tag := _TAG.match(line):
                name = " ".join(tag[1].upper().split())
                self.tags[name] = number, tag[2]
                if name == "END OF METADATA":
                    self.lines.clear()
            elif text := line.partition("~")[0].strip("; \t"):
                self.lines.append((number, text))
            elif line and not self.lines:
                self.comments.append((number, line.strip("~; \t")))

    def error(self, line: int, fault: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {fault}")

    def number(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        line, text = self.tags[tag]
        if not (found := re.match(rf"\s*({_NUMBER})(?![\w,.])", text)):
            raise self.error(line, f"<{tag}> must be a number, not {text.strip()!r}")
        return float(found[1])

    def rows(self, width: int | None) -> Iterator[tuple[int, list[str]]]:
        """The cells of each line of a table of that width, with "" for an empty cell.

        Two tabs in a row are an empty cell in a line that is short, and padding in a full one.
        """
        indents = [
            re.split(r"[^\t ]", self._raw[line - 1])[0].count("\t") for line, _ in self.lines
        ]
        usual_indent = min(statistics.multimode(indents), default=0)
        unbroken = [len(text.split()) for _, text in self.lines if not re.search(r"\t *\t", text)]
        width = max(unbroken, default=width or _USUAL_WIDTH)
        for (line, text), indent in zip(self.lines, indents, strict=True):
            words, pieces = text.split(), text.split("\t")
            cells = [""] * (indent - usual_indent)
            cells += [word for piece in pieces for word in piece.split() or [""]]
            is_padded = "\t" in text and not re.search(r"\S *\t *\S", text)
            if len(words) >= width or is_padded or "" not in cells:
                yield line, words
            elif len(cells) <= width:
                yield line, cells
            else:
                raise self.error(line, "a cell is missing, and the tabs do not show which")


def _heading(text: str, known: dict[str, str]) -> list[str]:
    """The column of each name in a line: a key of `known`, or else the name itself."""
    text = re.sub(r"\([^)]*\)|\[[^]]*\]", "", text.lower())  # units

    def field(words: list[str]) -> str | None:
        name = re.sub(r"[\W_]+", " ", " ".join(words)).strip()
        return next((key for key in known if re.fullmatch(known[key], name)), None)

    def split(words: list[str]) -> list[str]:
        names = []
        while words:
            size = next((n for n in range(_MAX_WORDS, 0, -1) if field(words[:n])), 1)
            names.append(field(words[:size]) or words[0])
            words = words[size:]
        return names

    if "\t" not in text:
        return split(text.replace(",", " ").split())
    names = []
    for words in filter(None, map(str.split, text.split("\t"))):
        parts = split(words)
        if set(parts) <= set(known):
            names += parts
        else:  # a name with its unit after it, as in "capacity_vph"
            start = split(re.split(r"[\W_]+", " ".join(words)))[0]
            names.append(start if start in known and len(words[0]) > 1 else " ".join(words))
    return names


def _positions(
    file: _File, line: int, names: list[str], known: dict[str, str], needed: list[str]
) -> dict[str, int]:
    """Where each column is. A name that we do not know may stand in the usual place of one."""
    for name in needed:
        if names.count(name) > 1:
            raise file.error(line, f"the heading has two columns for the {name}; rename one")
    positions = {name: names.index(name) for name in known if name in names}
    usual = {name: position for position, name in enumerate(known)}
    is_usual = all(positions[name] == usual[name] for name in needed if name in positions)
    for name in needed:
        if name not in positions:
            if not is_usual or usual[name] in positions.values():
                fault = f"the heading {names} has no column for the {name}; name one {name!r}"
                raise file.error(line, fault)
            positions[name] = usual[name]
    return positions


def _link_columns(file: _File) -> tuple[dict[str, int], int]:
    """The position of each column, and how many the heading names."""
    if file.lines and not re.search(r"(^|\s)[+-]?\.?\d", file.lines[0][1]):
        first = file.lines[0]  # a heading without its ~
        if "capacity" in _heading(first[1], _LINK_NAMES):
            file.comments.append(file.lines.pop(0))
    headings = [(line, _heading(text, _LINK_NAMES)) for line, text in reversed(file.comments)]
    widths = {len(text.split()) for _, text in file.lines}
    for line, names in sorted(headings, key=lambda heading: len(heading[1]) not in widths):
        count = len(set(names) & set(_LINK_NAMES))
        if count > 2 and (2 * count > len(names) or len(names) in widths):  # not a remark
            needed = [name for name in _LINK_FIELDS if name != "length"]
            positions = _positions(file, line, names, _LINK_NAMES, needed)
            is_usual = all(positions[name] == _LINK_FIELDS.index(name) for name in needed)
            if is_usual and 3 not in positions.values():
                positions.setdefault("length", 3)
            if not is_usual and widths and len(names) > max(widths):
                fault = f"the heading has {len(names)} names, but no link has as many cells"
                raise file.error(line, f"{fault}; put a tab between the names")
            return positions, len(names)
    return {name: position for position, name in enumerate(_LINK_NAMES)}, 0


def _value(file: _File, line: int, cells: list[str], position: int, name: str) -> float:
    cell = cells[position] if position < len(cells) else ""
    if name == "free-flow time" and cell.lower() in ("inf", "+inf", "infinity"):
        return math.inf
    if not re.fullmatch(_NUMBER, cell):
        fault = f"{cell!r} is not a number" if cell else f"the cell for the {name} is empty"
        raise file.error(line, fault)
    return float(cell)


def _links(file: _File, toll_factor: float, distance_factor: float) -> Iterator[list[float]]:
    """Tail, head, capacity, free-flow time, B, power and extra cost."""
    positions, width = _link_columns(file)
    needed = {name: positions[name] for name in _LINK_FIELDS if name != "length"}
    factors = (("length", "distance_factor", distance_factor), ("toll", "toll_factor", toll_factor))
    for line, cells in file.rows(width):
        if len(cells) <= max(needed.values()) or any(";" in cell for cell in cells):
            fields, text = ", ".join(_LINK_FIELDS), " ".join(cells)
            raise file.error(line, f"expected one link with {fields}, not {text!r}")
        link = [_value(file, line, cells, position, name) for name, position in needed.items()]
        extra_cost = 0.0
        for name, option, factor in factors:
            position = positions.get(name, len(cells))
            if factor and position >= len(cells):
                raise file.error(line, f"the link has no {name}; {option}=0 leaves {name}s out")
            if factor or (name == "length" and any(cells[position : position + 1])):
                extra_cost += factor * _value(file, line, cells, position, name)
        yield [*link, extra_cost]


def _trips(file: _File) -> Iterator[tuple[int, int, int, float]]:
    """Line, origin, destination and flow."""
    origin = None
    for line, text in file.lines:
        position = 0
        if heading := _ORIGIN.match(text):
            origin, position = int(heading[1]), heading.end()
        while position < len(text):
            if not (pair := _PAIR.match(text, position)):
                raise file.error(line, f"expected 'destination : flow;', not {text[position:]!r}")
            if origin is None:
                raise file.error(line, "trips come before the first 'Origin' line")
            yield line, origin, int(pair[1]), float(pair[2])
            position = pair.end()


def _factor(file: _File, name: str, given: float | None) -> float:
    """The argument if there is one, else the file's tag, else 0."""
    tag = name.upper().replace("_", " ")
    factor = (file.number(tag) or 0.0) if given is None else given
    if not 0 <= factor < math.inf:
        raise ValueError(f"{file.path}: {name} must be a finite number, 0 or more, not {factor}")
    return factor


def read_tntp(
    net_path: FilePath,
    trips_path: FilePath,
    *,
    toll_factor: float | None = None,
    distance_factor: float | None = None,
) -> Network:
    """Read a network file and its trips file. Links keep the order of the file.

    Columns are found by the names in the heading, or else are in the format's usual order.

    Drivers minimise the generalised cost, time + toll_factor toll + distance_factor length. A
    factor that is not given comes from the tag <TOLL FACTOR> or <DISTANCE FACTOR>, or else is 0.
    A fault raises `ValueError` with the file and the line.

    >>> files = "ChicagoSketch_net.tntp", "ChicagoSketch_trips.tntp"
    >>> read_tntp(*files, toll_factor=0.02, distance_factor=0.04)  # doctest: +SKIP
    <Network: 933 nodes, 2950 links, 93135 pairs>
    """
    net, trips = _File(net_path), _File(trips_path)
    toll_factor = _factor(net, "toll_factor", toll_factor)
    distance_factor = _factor(net, "distance_factor", distance_factor)
    links, demand = list(_links(net, toll_factor, distance_factor)), list(_trips(trips))
    for file, entries, kind in ((net, links, "links"), (trips, demand, "trips")):
        if not entries:
            raise file.error(1, f"the file holds no {kind}")
    if (declared := net.number("NUMBER OF LINKS")) not in (None, len(links)):
        fault = f"{declared:g} links are declared, but the file holds {len(links)}"
        raise net.error(net.tags["NUMBER OF LINKS"][0], fault)
    tails, heads, capacity, free_flow_time, b, power, extra_cost = zip(*links, strict=True)
    lines, origins, destinations, flows = zip(*demand, strict=True)
    first_through = int(net.number("FIRST THRU NODE") or 0)
    try:
        network = Network(
            tails,
            heads,
            capacity,
            free_flow_time,
            b,
            power,
            origins,
            destinations,
            flows,
            first_through,
            extra_cost,
        )
    except EntryError as error:
        if error.kind == "link":
            raise net.error(net.lines[error.index][0], error.fault) from None
        raise trips.error(lines[error.index], error.fault) from None
    except ValueError as error:
        raise ValueError(f"{net_path} and {trips_path}: {error}") from None
    total = trips.number("TOTAL OD FLOW")
    if total and abs(sum(flows) - total) > 1e-3 * total + 0.5:
        line = trips.tags["TOTAL OD FLOW"][0]
        fault = f"the total is given as {total:g}, but the trips sum to {sum(flows):g}"
        warnings.warn(str(trips.error(line, fault)), stacklevel=2)
    return network


def read_nodes(path: FilePath, network: Network) -> Places:
    """The coordinates in a `_node` file, whose lines hold a node, its x and its y."""
    file = _File(path)
    places: Places = {}
    above = list(itertools.takewhile(lambda row: not re.match(_NUMBER, row[1]), file.lines))
    del file.lines[: len(above)]  # a title or the heading
    positions = {name: position for position, name in enumerate(_NODE_NAMES)}
    for line, text in sorted(file.comments + above):
        if set(names := _heading(text, _NODE_NAMES)) >= set(_NODE_NAMES):
            positions = _positions(file, line, names, _NODE_NAMES, list(_NODE_NAMES))
    for line, cells in file.rows(3):
        if len(cells) <= max(positions.values()) or not cells[positions["node"]].isdecimal():
            raise file.error(line, f"expected a node, its x and its y, not {' '.join(cells)!r}")
        node = int(cells[positions["node"]])
        x, y = (_value(file, line, cells, positions[name], name) for name in "xy")
        if places.setdefault(node, (x, y)) != (x, y):
            raise file.error(line, f"node {node} is in two places")
    absent = [node for node in network.nodes.tolist() if node not in places]
    if absent:
        raise ValueError(f"{path}: node {absent[0]} of the network has no coordinates")
    return places
