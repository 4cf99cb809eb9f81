"""From LLVM's text to an object file. It is also a script, with which other cores do that work.

It imports nothing of ours or of numba's, so that such a process starts in a tenth of a second.
"""

import sys
from typing import Any, NamedTuple

from llvmlite import binding


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


def target_machine(processor: Processor) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    is_x86 = processor.triple.startswith("x86")
    return binding.Target.from_triple(processor.triple).create_target_machine(
        cpu=processor.name,
        features=processor.features,
        opt=2,
        reloc="static" if is_x86 else "default",
        codemodel="jitdefault",
        jit=True,
    )


def object_code(text: str, processor: Processor) -> bytes:
    """A graph has no work done twice and none that is dead, so most of LLVM's passes would find nothing to do."""
    machine, module = target_machine(processor), binding.parse_assembly(text)
    module.triple, module.data_layout = processor.triple, str(machine.target_data)
    passes = binding.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    return machine.emit_object(module)


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(sys.stdin.read(), Processor(*sys.argv[1:])))
