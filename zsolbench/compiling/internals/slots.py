"""Lets a user's function read its numbers from the `data` of a call; see `captures.py`."""

import functools
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.untyped_passes import InlineClosureLikes, TranslateByteCode
from numba.extending import intrinsic

from zsolbench.compiling.internals import FaithfulCompiler

ADDRESS = "zsolbench_address"  # the added parameter that says where those numbers are
_WORD = 8  # bytes


class _Placeholder:
    """Has no type in Numba, so one that `_FillPlaceholders` misses ends the compilation."""


@dataclass(frozen=True)
class Slot(_Placeholder):
    """Stands for a value of this type, which lies `offset` bytes into the stored numbers."""

    kind: Any
    offset: int


@dataclass(frozen=True)
class Callee(_Placeholder):
    """Stands for a user's function, with the arguments that `functools.partial` gave it."""

    index: int
    arguments: tuple[Any, ...]
    keywords: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Namespace(_Placeholder):
    """Stands for a user's module."""

    attributes: tuple[tuple[str, Any], ...]


def as_stored(value: Any) -> bytes:
    """A number, or an array that it does not own, as Numba lays it out in memory."""
    if isinstance(value, np.ndarray):
        fields = 0, 0, value.size, value.itemsize, value.ctypes.data
        strides = value.itemsize * np.cumprod([1, *value.shape[::-1]])[-2::-1]
        return np.array([*fields, *value.shape, *strides], np.intp).tobytes()
    return np.asarray(value).tobytes().ljust(_WORD, b"\0")


@functools.cache
def _reader(slot: Slot) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        offset = slot.offset

        def read(kind: Any) -> Any:
            nonlocal offset
            if isinstance(kind, numba.types.BaseTuple):
                return context.make_tuple(builder, kind, [read(member) for member in kind])
            layout = context.get_data_type(kind)
            place = builder.add(arguments[0], arguments[0].type(offset))
            offset += max(context.get_abi_sizeof(layout), _WORD)
            return context.unpack_value(builder, kind, builder.inttoptr(place, layout.as_pointer()))

        return read(slot.kind)

    return intrinsic(lambda typing_context, address: (slot.kind(address), build))


def address_of(dispatcher: Any) -> int:
    """Where the dispatcher's only compiled form starts. It lasts as long as the dispatcher."""
    (compiled,) = dispatcher.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def caller(result: Any) -> Any:
    """`call(address, arguments)` for kernels: whether nothing was raised, and the result."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds, convention = tuple(signature.args[1]), context.call_conv
        code = builder.inttoptr(
            arguments[0], convention.get_function_type(result, kinds).as_pointer()
        )
        values = [builder.extract_value(arguments[1], i) for i in range(len(kinds))]
        status, value = convention.call_function(builder, code, result, kinds, values)
        return context.make_tuple(builder, signature.return_type, [status.is_ok, value])

    outcome = numba.types.Tuple([numba.types.boolean, result])
    return intrinsic(lambda typing_context, address, values: (outcome(address, values), build))


class _Statements(list[Any]):
    """The new body of a block."""

    def __init__(self, block: Any) -> None:
        self.scope, self.place = block.scope, block.loc

    def variable(self, value: Any) -> Any:
        if isinstance(value, ir.Var):
            return value
        if not isinstance(value, ir.Expr | ir.Arg):
            value = ir.Global("captured", value, self.place)
        self.append(ir.Assign(value, target := self.scope.make_temp(self.place), self.place))
        return target

    def call(self, function: Any, *arguments: Any) -> Any:
        function, *arguments = map(self.variable, (function, *arguments))  # type: ignore[assignment]
        return self.variable(ir.Expr.call(function, arguments, (), self.place))


@register_pass(mutates_CFG=False, analysis_only=False)
class _Enter(FunctionPass):
    """Gives a function with an `entry` the parameters (x, y, w, ADDRESS), and converts its result.

    A wrapper would do the same, but LLVM would optimise the function again inside it.
    """

    _name = "zsolbench_enter"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, entry = state.func_ir, getattr(state.func_id.func, "entry", None)
        if entry is None:
            return False
        code.arg_names, code.arg_count = ("$x", "$y", "$w", ADDRESS), 4
        for block in code.blocks.values():
            new = _Statements(block)
            given = [ir.Arg(name, index, block.loc) for index, name in enumerate(code.arg_names)]
            values = [*entry.bind(*given[:3]), given[3]]
            for statement in block.body:
                value = statement.value if isinstance(statement, ir.Assign) else None
                if isinstance(value, ir.Expr) and value.op == "cast":  # which precedes a return
                    value.value = new.call(entry.convert, value.value)
                elif isinstance(value, ir.Arg):
                    statement.value = new.variable(values[value.index])
                    if entry.copies and any(values[value.index] is array for array in given[:3]):
                        copy = ir.Expr.getattr(statement.value, "copy", block.loc)
                        statement.value = new.call(copy)
                new.append(statement)
            block.body = list(new)
        return True


def _meaning(code: Any, value: Any) -> Any:
    """The placeholder or a module's attribute that a variable or an expression is, or itself."""
    source = guard(get_definition, code, value) if isinstance(value, ir.Var) else value
    if isinstance(source, ir.Global | ir.FreeVar) and isinstance(source.value, _Placeholder):
        return source.value
    is_attribute = isinstance(source, ir.Expr) and source.op == "getattr"
    if is_attribute and isinstance(owner := _meaning(code, source.value), Namespace):
        return dict(owner.attributes)[source.attr]
    return value


@register_pass(mutates_CFG=False, analysis_only=False)
class _FillPlaceholders(FunctionPass):
    """Reads each slot once, at the start, and hands ADDRESS on to the user's other functions."""

    _name = "zsolbench_fill_placeholders"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, link = state.func_ir, state.func_id.func.link
        code._definitions = build_definitions(code.blocks)
        first = code.blocks[min(code.blocks)]
        start, dropped, changes = _Statements(first), set(), []
        address = start.variable(ir.Arg(ADDRESS, code.arg_count - 1, first.loc))
        read = functools.cache(lambda slot: start.call(_reader(slot), address))

        def filled(value: Any) -> Any:
            return read(value) if isinstance(value, Slot) else value

        for block in code.blocks.values():
            new = _Statements(block)
            for statement in block.body:
                value = statement.value if isinstance(statement, ir.Assign) else None
                meaning, operation = _meaning(code, value), getattr(value, "op", "")
                if operation == "make_function":  # compiled apart, it would see the placeholders
                    raise TypingError("a nested function is passed on")
                if isinstance(meaning, Callee | Namespace):
                    dropped.add(statement.target.name)
                    continue
                if meaning is not value and not isinstance(value, ir.Var):
                    changes.append((statement, new.variable(filled(meaning))))
                elif operation == "call" and isinstance(
                    callee := _meaning(code, value.func), Callee
                ):
                    if value.vararg or value.varkwarg:
                        raise TypingError("a call unpacks its arguments")
                    function, arguments = link(callee, value.args, dict(value.kws))
                    changes.append(
                        (statement, new.call(function, *map(filled, arguments), address))
                    )
                new.append(statement)
            block.body = list(new)
        for statement, value in changes:
            statement.value = value
        first.body[:0] = start
        statements = (statement for block in code.blocks.values() for statement in block.body)
        if any(v.name in dropped for statement in statements for v in statement.list_vars()):
            raise TypingError("a function or a module is passed on")
        code._definitions = build_definitions(code.blocks)
        state.typingctx.refresh()  # or it would not know the new readers
        return True


@functools.cache
def with_placeholders(compiler: type[FaithfulCompiler]) -> type:
    """The same compiler, for a function with the attribute `link`, and perhaps `entry`."""

    class Compiler(compiler):  # type: ignore[valid-type, misc]
        def define_pipelines(self) -> list[Any]:
            (passes,) = super().define_pipelines()
            passes.add_pass_after(_Enter, TranslateByteCode)
            passes.add_pass_after(_FillPlaceholders, InlineClosureLikes)
            passes.finalize()
            return [passes]

    return Compiler
