"""Has a kernel and its subkernels linked, optimised and turned into machine code once, together.

numba would do all that for every function, and again in each of its callers and in theirs.
"""

import itertools
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "inline_inlinables", "inline_overloads"),
    *("dead_branch_prune", "nopython_rewrites", "literal_unroll"),
}
"""These look for things that kernels do not use, such as closures and array expressions."""
_finished = itertools.count()


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized, self.rank = True, next(_finished)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self if self._finalized else self._codegen

    def set_env(self, name: str, environment: object) -> None:
        """Stands in for the code generator's method, which needs machine code."""


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """A kernel with all that it calls."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        needed = list(dict.fromkeys(self._linking_libraries))
        for library in needed:
            if isinstance(library, _Unoptimised):
                called = dict.fromkeys(library._linking_libraries)
                needed += [each for each in called if each not in needed]
        # The linker drops what nothing calls yet, so callers go first. They were finished last.
        self._linking_libraries = sorted(needed, key=lambda each: -getattr(each, "rank", -1))
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        return [pipeline]


class SubkernelCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class KernelCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
