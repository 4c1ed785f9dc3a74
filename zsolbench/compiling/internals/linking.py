"""How kernels are linked, so that LLVM sees each function once, and only if it runs."""

import contextlib
import ctypes
import gc
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import llvmlite.ir
import numba
from numba.core import cgutils, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import make_concrete_template
from numba.extending import lower_builtin

# Code that calls this reads its environment, which Numba can only store beside machine code.
_ENTERS_PYTHON = "numba_gil_ensure"


class _WithoutEnvironments:
    """The code generator, for a function that never enters Python and so needs no environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(JITCodeLibrary):
    """Stays intermediate code, for its callers to link, until its machine code is asked for.

    Numba optimises every function with all its callees and makes machine code of them, so it
    handles a helper at depth d of the calls d times.
    """

    _is_deferred = False

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen) if self._is_deferred else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        """As Numba does, but it also builds the passes for each mere declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _mentions(self, name: str) -> bool:
        return any(function.name == name for function in self._final_module.functions)

    def finalize(self) -> None:
        self._is_deferred = not self._mentions(_ENTERS_PYTHON)
        super().finalize()

    def _optimize_final_module(self) -> None:
        if not self._is_deferred:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_deferred:
            self._finalized = True
        else:
            super()._finalize_final_module()

    def _emit(self) -> None:
        self._ensure_finalized()
        if self._is_deferred:
            self._is_deferred, self._shared_module = False, None
            super()._optimize_final_module()
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if self._is_deferred and not self._mentions(name):
            return 0
        self._emit()
        return super().get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        self._emit()
        return super().serialize_using_object_code()


@contextlib.contextmanager
def whole_programs() -> Iterator[None]:
    """A block in which only the functions that can be entered are optimised, with their callees.

    The garbage collector rests meanwhile, since it would scan the compiler's objects many times.
    """
    with global_compiler_lock:
        codegen, collects = cpu_target.target_context.codegen(), gc.isenabled()
        before = codegen._library_class
        try:
            gc.disable()
            codegen._library_class = _Library
            yield
        finally:
            codegen._library_class = before
            if collects:
                gc.enable()


class _BorrowingLower(Lower):
    """Counts no references to an argument, since the caller holds one throughout the call."""

    def init(self) -> None:
        super().init()
        assignments = [a for block in self.blocks.values() for a in block.find_insts(ir.Assign)]
        given = [a for a in assignments if self._is_plain_argument(a)]
        others = {a.target.name for a in assignments if not self._is_plain_argument(a)}
        self._borrowed = {a.target.name for a in given} - others

    def _is_plain_argument(self, assignment: Any) -> bool:
        value, name = assignment.value, assignment.target.name
        return isinstance(value, ir.Arg) and self.typeof(f"arg.{value.name}") == self.typeof(name)

    def lower_assign(self, kind: Any, assignment: Any) -> Any:
        if assignment.target.name in self._borrowed:
            return self.fnargs[assignment.value.index]
        return super().lower_assign(kind, assignment)

    def delvar(self, name: str) -> None:
        if name not in self._borrowed:
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _BorrowingLowering(NativeLowering):
    _name = "zsolbench_lowering"
    lowering_class = _BorrowingLower


class KernelCompiler(CompilerBase):
    """Numba's own passes, without the atomic instructions that it spends on each argument."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (_BorrowingLowering if step is NativeLowering else step, description)
            for step, description in passes.passes
        ]
        passes.finalize()
        return [passes]


def ignore_literals(dispatcher: Any) -> None:
    """Compile one version for all constant arguments, and not one for each."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: resolve(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )


def _call_c(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = llvmlite.ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


_slots: list["Slot"] = []  # machine code holds their addresses, so they must never be freed


class LateBound:
    """Lets compiled code call an object through its `slot`."""

    slot: "Slot"

    @property
    def _numba_type_(self) -> Any:
        return self.slot._numba_type_


class Slot:
    """Where compiled code finds a function by its name. The first call has `load` compile it.

    `load` returns a dispatcher with this one signature.
    """

    def __init__(self, name: str, signature: Any, load: Callable[[], Any]) -> None:
        self._symbol, self._signature, self._load = f"slot.{name}", signature, load
        self._filler = self._fill
        self._cells = (ctypes.c_void_p * 2)(None, id(self._filler))
        llvm.add_symbol(self._symbol, ctypes.addressof(self._cells))
        self._numba_type_ = numba.types.Function(make_concrete_template(name, self, [signature]))
        lower_builtin(self, *signature.args)(self._call)
        _slots.append(self)

    def _fill(self) -> None:
        with global_compiler_lock:
            (compiled,) = self._load().overloads.values()
            self._cells[0] = compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)

    def _call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module, convention, pointer = builder.module, context.call_conv, cgutils.voidptr_t
        cells = module.globals.get(self._symbol) or llvmlite.ir.GlobalVariable(
            module, llvmlite.ir.ArrayType(pointer, 2), self._symbol
        )
        code, filler = (cgutils.gep_inbounds(builder, cells, 0, k) for k in range(2))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(code))):
            state = _call_c(builder, "PyGILState_Ensure", cgutils.int32_t)
            none = _call_c(builder, "PyObject_CallNoArgs", pointer, builder.load(filler))
            _call_c(builder, "Py_DecRef", llvmlite.ir.VoidType(), none)
            _call_c(builder, "PyGILState_Release", llvmlite.ir.VoidType(), state)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, none)):
                convention.return_exc(builder)
        kind = convention.get_function_type(signature.return_type, signature.args)
        function = builder.bitcast(builder.load(code), kind.as_pointer())
        status, result = convention.call_function(
            builder, function, signature.return_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result
