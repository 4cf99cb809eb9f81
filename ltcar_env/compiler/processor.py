"""The processor that code is compiled for: this one, unless numba's settings name another."""

import functools

import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

from ltcar_env.compiler.backend import Processor


@functools.cache
def processor() -> Processor:
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return Processor(
        binding.get_process_triple(),
        binding.get_host_cpu_name() if name is None else name,
        get_host_cpu_features() if features is None else features,
    )


def simd_lanes() -> int:
    return 8 if "+avx512f" in processor().features else 4
