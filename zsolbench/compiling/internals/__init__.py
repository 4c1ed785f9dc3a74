"""This folder holds every use of names that Numba does not promise to keep.

Before the cap on Numba's version is raised, these are the files to compare with the new release.
"""

import contextlib
import hashlib
import io
import operator
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import cgutils, event, ir
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NopythonTypeInference
from numba.extending import intrinsic

# Options of `njit`. Each entry that is left out shortens the compilation.
NO_PYTHON_ENTRY = {"no_cpython_wrapper": True}
NO_POINTER = {"no_cfunc_wrapper": True}
# Whether a function counts references. By default it does as its caller does.
COUNTED, UNCOUNTED = {"_nrt": True}, {"_nrt": False}


def cpu_name() -> str:
    return llvmlite.binding.get_host_cpu_name()


@contextlib.contextmanager
def numba_settings(**settings: Any) -> Iterator[None]:
    """Numba's settings are global, so they change only under its compiler's lock."""
    with global_compiler_lock:
        before = {name: getattr(numba.config, name) for name in settings}
        try:
            vars(numba.config).update(settings)
            yield
        finally:
            vars(numba.config).update(before)


class LazyDispatcher:
    """Lets compiled code call an object as if it were its `dispatcher`."""

    @property
    def dispatcher(self) -> Any:
        raise NotImplementedError

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.dispatcher)


def between_passes(action: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """A block in which the compiler calls `action` at the points where its state is whole."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            action()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:run_pass", Listener())


@intrinsic
def borrowed(typing_context: Any, arrays: Any) -> Any:
    """A view that does not own its memory, which the caller must keep alive; or a tuple of such.

    Numba counts references with atomic instructions at every slice and call. On a small problem
    those cost more than the arithmetic, and on such a view it skips them.
    """

    def disown(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            view = context.make_array(kind)(context, builder, value)
            view.meminfo, view.parent = view.meminfo.type(None), view.parent.type(None)
            return view._getvalue()
        if isinstance(kind, numba.types.BaseTuple):
            for index, member in enumerate(kind):
                part = disown(context, builder, member, builder.extract_value(value, index))
                value = builder.insert_value(value, part, index)
        return value

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return disown(context, builder, arrays, arguments[0])

    return arrays(arrays), build


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    checksum = hashlib.sha256()
    checksum.update(content[: -checksum.digest_size])
    return content.endswith(checksum.digest())


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends with its checksum, since damaged machine code loads well and then crashes."""

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises many types of error
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # it unpickles the index first
            super().save_overload(signature, compiled)


def cache_in(folder: Path, dispatcher: Any) -> None:
    """Keep the dispatcher's compiled code in this folder, if Numba can."""
    with numba_settings(CACHE_DIR=str(folder)), contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)


def awaits_cache(dispatcher: Any) -> bool:
    """Whether the dispatcher has a cache, and nothing in it."""
    cache = dispatcher._cache
    with contextlib.suppress(Exception):  # unpickling raises many types of error
        return isinstance(cache, _ForgivingCache) and not cache._cache_file._load_index()
    return False


# Through these, Numba lets a function write to a read-only array.
_WRITING_ATTRIBUTES = {"sort", "flat", "ctypes", "at"}
_WRITING_FUNCTIONS = {
    *("ascontiguousarray", "asfortranarray", "as_strided", "fill_diagonal", "nan_to_num"),
    *("nditer", "put", "put_along_axis", "putmask", "shuffle"),
}
_THIRD_ARGUMENT_IS_OUTPUT = {"dot", "outer"}
# What NumPy means by arithmetic on truth values. Numba would make integers of them.
_ON_TRUTHS = {
    operator.add: operator.or_,
    operator.iadd: operator.ior,
    operator.mul: operator.and_,
    operator.imul: operator.iand,
}


def _assignments(state: Any) -> list[tuple[Any, Any]]:
    return [
        (block, statement)
        for block in state.func_ir.blocks.values()
        for statement in block.find_insts(ir.Assign)
        if isinstance(statement.value, ir.Expr)
    ]


def _may_write(expression: Any, typemap: Any) -> bool:
    def is_read_only(variable: Any) -> bool:
        kind = typemap[variable.name]
        return isinstance(kind, numba.types.Array) and not kind.mutable

    if expression.op == "getattr":
        return expression.attr in _WRITING_ATTRIBUTES and is_read_only(expression.value)
    if expression.op != "call":
        return False
    name = getattr(getattr(typemap[expression.func.name], "typing_key", None), "__name__", "")
    arguments = [*expression.args, *dict(expression.kws).values()]
    if name in _THIRD_ARGUMENT_IS_OUTPUT:
        return any(map(is_read_only, arguments[2:]))
    return name in _WRITING_FUNCTIONS and any(map(is_read_only, arguments))


def _operator(expression: Any) -> Any:
    return expression.fn if expression.op in ("binop", "inplace_binop") else None


def _is_integer_power(expression: Any, typemap: Any) -> bool:
    return _operator(expression) in (operator.pow, operator.ipow) and all(
        isinstance(typemap[v.name], numba.types.Integer) for v in (expression.lhs, expression.rhs)
    )


def _convert_base(block: Any, statement: Any) -> None:
    """Rewrite `a ** b` as `float64(a) ** b`."""
    power, place = statement.value, statement.loc
    convert, base = (block.scope.make_temp(place) for _ in range(2))
    position = block.body.index(statement)
    block.body[position:position] = [
        ir.Assign(ir.Global("float64", np.float64, place), convert, place),
        ir.Assign(ir.Expr.call(convert, [power.lhs], (), place), base, place),
    ]
    power.lhs = base


def _may_be_truth(variable: Any, state: Any, visited: frozenset[str] = frozenset()) -> bool:
    """Also if Numba has widened its type, because another branch gives it a number."""
    if not isinstance(variable, ir.Var) or variable.name in visited:
        return False
    if isinstance(state.typemap[variable.name], numba.types.Boolean):
        return True
    return any(
        _may_be_truth(source, state, visited | {variable.name})
        for value in state.func_ir._definitions[variable.name]
        for source in (value.incoming_values if getattr(value, "op", "") == "phi" else [value])
    )


def _adds_truths(expression: Any, state: Any) -> bool:
    is_sum = _operator(expression) in (operator.add, operator.iadd)
    return is_sum and all(_may_be_truth(v, state) for v in (expression.lhs, expression.rhs))


def _rewrite(block: Any, statement: Any, state: Any) -> bool:
    """Give one expression NumPy's meaning, and say whether it had another."""
    value, typemap = statement.value, state.typemap
    if _is_integer_power(value, typemap):
        _convert_base(block, statement)
        return True
    if _operator(value) not in _ON_TRUTHS:
        return False
    kinds = [typemap[operand.name] for operand in (value.lhs, value.rhs)]
    if not all(isinstance(getattr(kind, "dtype", kind), numba.types.Boolean) for kind in kinds):
        return False
    if _adds_truths(value, state):  # two numbers, which may be Python's
        return False
    value.fn = _ON_TRUTHS[value.fn]
    if value.op == "inplace_binop":
        value.immutable_fn = _ON_TRUTHS[value.immutable_fn]
    return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _KeepMeaning(FunctionPass):
    """Runs once the types are known, and infers them again after a change."""

    _name = "zsolbench_keep_meaning"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        has_changed = False
        while sum(_rewrite(*pair, state) for pair in _assignments(state)):
            state.func_ir._definitions = build_definitions(state.func_ir.blocks)
            state.return_type, has_changed = None, True
            NopythonTypeInference().run_pass(state)
        for _, statement in _assignments(state):
            # NumPy's True + True is True and Python's is 2, and Numba has one type for both.
            if _adds_truths(statement.value, state):
                raise TypingError("it adds truth values; write a | b, or 1 * a + b to count them")
        return has_changed


@register_pass(mutates_CFG=False, analysis_only=True)
class _RefuseWriting(FunctionPass):
    _name = "zsolbench_refuse_writing"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        if any(_may_write(statement.value, state.typemap) for _, statement in _assignments(state)):
            raise TypingError("the function may write to a read-only array")
        return False


class FaithfulCompiler(CompilerBase):
    """Keeps the meaning of integer powers and of truth values, or refuses."""

    added: tuple[type, ...] = (_KeepMeaning,)

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        for added in self.added:
            passes.add_pass_after(added, NopythonTypeInference)
        passes.finalize()
        return [passes]


class ReadOnlyCompiler(FaithfulCompiler):
    """Also refuses the ways in which Numba would let a function write to a read-only array."""

    added = (_KeepMeaning, _RefuseWriting)


def python_call(function: Callable[[], None]) -> Any:
    """Lets kernels call a module's function. Numba compiles `objmode` again in each process."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        name = context.insert_const_string(builder.module, function.__module__)
        module = python.import_module(name)
        result = python.call_method(module, function.__name__)  # NULL if the module is
        python.decref(module)
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return intrinsic(lambda typing_context: (numba.types.void(), build))
