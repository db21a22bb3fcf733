"""Numba's compiler, less the work that a kernel does not need. It leans on numba's internals, as the cache does, so on
any error a kernel is compiled again in the plain way.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

from numba.core import types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from hydrogrid.runtime.compile_cache import KernelCache

log = logging.getLogger(__name__)


class _Library(JITCodeLibrary):
    flags: Any

    def _optimize_functions(self, module: Any) -> None:
        """Numba sets the passes up for every declaration too."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self.flags.fastmath or (self.flags.nrt and not self.flags.no_compile):
            super()._optimize_final_module()  # where sums may be reordered, every pass shapes their bits
        elif not self.flags.no_compile:  # the first of numba's two rounds serves only the counting of references
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self.flags.no_compile:
            self._finalized = True
        else:
            super()._finalize_final_module()


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.flags = state.flags
        state.library.enable_object_caching()
        return super().define_pipelines()


class _Inner(CPUDispatcher):
    """A kernel as other kernels call it. It becomes part of them, so it needs no wrapper and no machine code."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)  # one version for all constants

    def add_overload(self, cres: Any) -> None:
        key = object()
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key)


@cache
def _operator_type(context: Any, function: Any, args: tuple[Any, ...]) -> Any:
    return type(context).resolve_function_type(context, function, args, {})


@contextmanager
def _remembering_operators(context: Any) -> Iterator[None]:
    """Numba searches all its rules, those for arrays too, at every sum and comparison of two numbers."""

    def resolve(function: Any, args: Any, kws: Any) -> Any:
        is_operator = getattr(getattr(function, "typing_key", function), "__module__", "") == "_operator"
        if is_operator and not kws and all(isinstance(one, types.Number | types.Boolean) for one in args):
            return _operator_type(context, function, tuple(args))
        return type(context).resolve_function_type(context, function, args, kws)

    with global_compiler_lock:
        context.resolve_function_type = resolve
        try:
            yield
        finally:
            del context.resolve_function_type


class Kernel(CPUDispatcher):
    is_plain = False  # for all kernels, from the first error on

    def __init__(self, function: Any, local_types: dict[str, Any], options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, _Compiler)
        self._cache = KernelCache(function)

    @cached_property
    def _inner(self) -> _Inner:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Inner(self.py_func, self.locals, options, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self if Kernel.is_plain else self._inner)

    def compile(self, sig: Any) -> Any:
        if not Kernel.is_plain:
            try:
                with _remembering_operators(self.typingctx):
                    return super().compile(sig)
            except Exception as error:
                log.debug("From %s on, kernels are compiled plainly and not kept: %r", self.__name__, error)
                Kernel.is_plain = True
        self._compiler.pipeline_class, self._cache = Compiler, NullCache()
        return super().compile(sig)
