"""What decides a stored result besides its settings: the code it reaches, and the libraries."""

import ast
import functools
import hashlib
import importlib.metadata
import platform
from collections.abc import Iterable
from pathlib import Path

from zsolbench.compiling.sources import ROOT, reachable

NUMERICAL_LIBRARIES = (
    "numpy", "scipy", "numba", "llvmlite", "casadi", "pyscipopt", "cma", "piqp", "daqp",
    "PyNomadBBO",
)  # fmt: skip


@functools.cache
def library_versions() -> dict[str, str]:
    """The versions of Python and of the numerical libraries that are installed."""
    versions = {"python": platform.python_version()}
    for library in NUMERICAL_LIBRARIES:
        try:
            versions[library] = importlib.metadata.version(library)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions


def _is_docstring(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_list_of_names(node: ast.AST) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "METHODS"


@functools.cache
def _read(path: Path) -> tuple[str, frozenset[str]]:
    """A file's syntax without docstrings, and the dotted names that plain `import`s give it.

    `import zsolbench as zb` with `zb.solve` gives "zsolbench.solve".
    """
    tree, aliases, attributes = ast.parse(path.read_bytes()), {}, set()
    if path.parts[-2:] == ("methods", "registry.py"):  # a run depends on its own entry alone
        tree.body = [statement for statement in tree.body if not _is_list_of_names(statement)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
        elif isinstance(node, ast.Import):
            aliases.update({name.asname or name.name: name.name for name in node.names})
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            attributes.add((node.value.id, node.attr))
    used = {f"{aliases[owner]}.{name}" for owner, name in attributes if owner in aliases}
    whole = {module for module in aliases.values() if module != "zsolbench"}
    return ast.dump(tree), frozenset(used | whole)


@functools.cache
def _public_homes(root: Path) -> dict[str, str]:
    """The module behind each name that `zsolbench/__init__.py` imports."""
    tree = ast.parse((root / "zsolbench/__init__.py").read_bytes())
    return {
        f"zsolbench.{name.name}": node.module
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and node.module and node.module != "zsolbench"
        for name in node.names
    }


def source_files(modules: Iterable[str], root: Path = ROOT) -> list[Path]:
    """The project's files that these modules can reach.

    A use of `zb.solve` reaches the module of `solve`, and not all that the package exports.
    Methods and built-in problems are loaded by name, so the caller must list their modules.
    """
    return list(_source_files(frozenset(modules), root))


@functools.cache
def _source_files(modules: frozenset[str], root: Path) -> list[Path]:
    homes, known = _public_homes(root), set(modules)
    while True:
        files = reachable(known, root)
        used = {homes.get(name, name) for path in files for name in _read(path)[1]}
        used = {name for name in used if name.startswith(("zsolbench.", "experiments."))}
        if used <= known:
            return files
        known |= used


def code_digest(modules: Iterable[str], root: Path = ROOT) -> str:
    """A digest of `source_files(modules)` and of `library_versions()`.

    Comments, docstrings, formatting, the list of methods and the place of the clone play no part.

    >>> code_digest(["zsolbench.intervals"]) == code_digest(["zsolbench.solving.solve"])
    False
    """
    digest = hashlib.sha256(repr(library_versions()).encode())
    for path in source_files(modules, root):
        digest.update(f"{path.relative_to(root).as_posix()} {_read(path)[0]}".encode())
    return digest.hexdigest()[:16]
