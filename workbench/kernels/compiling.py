"""Compile a kernel once per install, and never load a stale one."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import compiler, event, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering
from numba.core.types.misc import unliteral

from workbench.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# What a kernel says about a parameter point. A doubtful one goes to the readable code, which decides.
VALID, INVALID, DOUBTFUL = range(3)


class _CompactLower(lowering.Lower):
    """Inlining and unrolling do nothing for hand-vectorised loops, and triple the time to compile."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.builder.function.attributes.add("optsize")
        if not self.flags.forceinline:
            self.builder.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "workbench_compact_lowering"
    lowering_class = _CompactLower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [(_CompactLowering if p is NativeLowering else p, text) for p, text in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


def kernel(function: Function) -> Function:
    """Compile with numba, without reference counting: a kernel cannot allocate, and never pays for it."""
    return _compile(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """A kernel so short that calling it would cost more than running it."""
    return _compile(function, inline=True)


class Direct:
    """A kernel that is always called with arguments of the same types, which numba then need not work out.

    That takes longer than a small model's filter. Nothing checks the types after the first call.
    """

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._compiled.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


def _compile(function: Function, inline: bool) -> Function:
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "forceinline": inline}
    compiled = numba.njit(function, pipeline_class=_Compiler, **options)
    compiled._cache = KernelCache(compiled)
    typed_call = compiled.get_call_template
    # Otherwise numba compiles the kernel again for every constant that it is called with.
    compiled.get_call_template = lambda args, keywords: typed_call(tuple(map(unliteral, args)), keywords)
    return compiled


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].__module__.startswith("workbench."):
            self.announced = True
            print("Compiling the numerical kernels (once per install, about two minutes)...", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
