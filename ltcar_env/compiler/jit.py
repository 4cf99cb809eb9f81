"""numba's compiler, with our settings and our cache.

Left alone, numba makes optimised machine code and two wrappers for every function, each with its own copy of all that
it calls. Here a function that numba code calls is only translated, as a subroutine. Machine code is made, and cached,
for the functions that Python calls.
"""

import functools
import pickle
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import cgutils, compiler, serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.targetconfig import ConfigStack
from numba.extending import intrinsic

from ltcar_env.compiler import cache, keys
from ltcar_env.compiler.waiting import compiling
from ltcar_env.core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
KERNEL_PREFIX = "ltcar.kernel:"  # Of the symbol by which numba code calls a kernel.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
}


def jit(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, with IEEE arithmetic, cached on disk.

    The function makes no array. Counting references to its arrays would cost more than its arithmetic.
    """
    return _jitted(function, _nrt=False, forceinline=False)


def allocating(function: Function) -> Function:
    """As `jit`, for a function that makes arrays."""
    return _jitted(function, _nrt=True, forceinline=False)


def inlined(function: Function) -> Function:
    """As `jit`, for a short function whose arrays take longer to pass than it takes to run."""
    return _jitted(function, _nrt=False, forceinline=True)


def compile_for(function: Any, *arguments: Any) -> int:
    """Compile or load a function now, for arguments like these. Returns its address for `call_jitted`."""
    require_compiler()
    function.compile(kinds := tuple(map(numba.typeof, arguments)))
    result = function.overloads[kinds]
    return result.library.get_pointer_to_function(result.fndesc.mangled_name)


def require_compiler() -> None:
    """Kernels are generated as machine code, so there is no Python for numba to fall back on."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but ltcar's kernels run only when compiled; "
            "unset it, or set it to 0, and start again"
        )


def _jitted(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        # The refusal waits for a call, so that the package still imports.
        return cast(Function, functools.wraps(function)(lambda *_, **__: require_compiler()))
    keys.read_now(function.__module__)
    return cast(Function, _Dispatcher(function, _OPTIONS | options))


def function_type(name: str, typed: Callable[[Any], tuple[Any, Callable[..., Any]]]) -> Any:
    """numba's type for a function of any positional arguments.

    From their types, `typed` gives the result's type and a `generate(context, builder, arguments)`.
    """

    def function(_: Any, *kinds: Any) -> Any:
        result, generate = typed(kinds)

        def unpacked(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return generate(context, builder, cgutils.unpack_tuple(builder, args[0]))

        return result(numba.types.StarArgTuple.from_types(kinds)), unpacked

    function.__name__ = name
    defined = intrinsic(function)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(defined)


def _general(kind: Any) -> Any:
    """So that neither a constant nor a read-only array makes numba translate a subroutine again."""
    return kind.copy(readonly=False) if isinstance(kind, numba.types.Array) else numba.types.unliteral(kind)


class _Dispatcher(CPUDispatcher):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_EntryCompiler)
        self._cache = _Cache(function)
        self._subroutine = functools.cache(self._translated)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What numba code sees of this function."""

        def typed(kinds: Any) -> Any:
            named, kinds = self.py_func.__code__.co_argcount, tuple(map(_general, kinds))
            starred = numba.types.StarArgTuple.from_types(kinds[named:]) if len(kinds) > named else None
            result = self._subroutine(kinds if starred is None else (*kinds[:named], starred))
            if isinstance(result.signature.return_type, numba.types.Array) and not ConfigStack().top().nrt:
                raise TypeError(f"{self.__name__} returns an array, so its caller must be `allocating`")

            def generate(context: Any, builder: Any, args: Any) -> Any:
                if starred is not None:
                    args = [*args[:named], context.make_tuple(builder, starred, args[named:])]
                context.add_linking_libs([result.library])
                return context.call_internal(builder, result.fndesc, result.signature, args)

            return result.signature.return_type, generate

        return function_type(self.__name__, typed)

    def _translated(self, kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Subroutine(self.targetctx.codegen(), self.__name__)
        with compiling():
            return compiler.compile_extra(
                self.typingctx, self.targetctx, self.py_func, kinds, None, flags, {}, library
            )


class _Library(JITCodeLibrary):
    def _optimize_functions(self, _: Any) -> None:
        """The passes over the whole module do this again."""

    def _run_passes(self, *names: str) -> None:
        passes = binding.create_new_module_pass_manager()
        for name in names:
            getattr(passes, f"add_{name}_pass")()
        passes.run(self._final_module, self._codegen._pass_builder())


class _Subroutine(_Library):
    def _optimize_final_module(self) -> None:
        """Most of numba's instructions only move values between variables. Each caller would copy them all."""
        self._run_passes("sroa", "simplify_cfg")

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Entry(_Library):
    """A function that Python calls, with its subroutines."""

    def _optimize_final_module(self) -> None:
        """One round of passes. Unrolling our short loops only makes more code to compile."""
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        tuning.loop_vectorization = True
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        names = (function.name for function in self._final_module.functions)
        self.kernels = [name for name in names if name.startswith(KERNEL_PREFIX)]
        _link(self.kernels)
        super()._finalize_final_module()


def _link(kernels: list[str]) -> None:
    for symbol in kernels:
        binding.add_symbol(symbol, pkgutil.resolve_name(symbol.removeprefix(KERNEL_PREFIX)).address)


class _EntryCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Entry(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with compiling():
            return super().compile_extra(function)


class _Cache(NullCache):
    """numba's own notices edits to one file only, and its index can name the wrong file after a race."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (key := self._key(signature)) is None or (stored := cache.load(key)) is None:
            return None
        context.refresh()
        kernels, reduced = pickle.loads(stored)
        _link(kernels)
        return compiler.CompileResult._rebuild(context, *reduced)

    def save_overload(self, signature: Any, result: Any) -> None:
        if (key := self._key(signature)) is not None and not result.library.has_dynamic_globals:
            cache.save(key, serialize.dumps((result.library.kernels, result._reduce())))

    def _key(self, signature: Any) -> str | None:
        return keys.key_of(self._function, str(signature), sys.modules[__name__])
