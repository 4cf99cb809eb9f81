"""The kernels that the solver runs for one formulation."""

import functools
from typing import Any, NamedTuple

from ltcar_env.compiler.clock import WORK
from ltcar_env.compiler.expression import symbols
from ltcar_env.compiler.kernel import Kernel
from ltcar_env.solver import passes
from ltcar_env.solver.expansion import Layout
from ltcar_env.solver.formulation import Kind
from ltcar_env.solver.passes import Added, Convexified, Curved


class Addresses(NamedTuple):
    """Of the kernels in `passes`. One that a formulation does not need has 0."""

    linearise: int
    curve: int
    project: int
    evaluate: int
    regulate: int
    newton: int
    direct: int
    linearise_added: int = 0
    curve_added: int = 0
    evaluate_added: int = 0
    hold_added: int = 0


class Passes:
    """Get them from `passes_for`. Making them loads the kernels, or starts to compile them."""

    def __init__(self, kind: Kind, exact_curvature: bool) -> None:
        self.kind, self.exact_curvature = kind, exact_curvature
        self.nx, self.nu = kind.state_size, kind.input_size
        self.nz = self.nx + self.nu
        stage, core = kind(symbols(kind.constant_size), symbols(kind.data_size)), kind.core or kind
        own, added = (each(symbols(self.nx), symbols(self.nu)) for each in (stage.slacks, stage.added_slacks))
        self.slacks, self.carried = [*own, *added], stage.carried
        self.slack_names = tuple(slack.name for slack in self.slacks)

        self._kernels: dict[str, Kernel] = {}
        # The slowest come first, since another core compiles each while the next is traced.
        linear = self._start("linearise", core).sparsity
        curvature = self._start("curve", Curved(core, exact_curvature)).sparsity
        self._start("project", core)
        self._start("evaluate", core)
        self._start("direct", Layout(self.nx, self.nz, linear))
        if kind.core:
            linear = self._start("linearise_added", Added(kind, len(own), linear)).sparsity
            curvature = self._start("curve_added", Added(kind, len(own), curvature)).sparsity
            self._start("evaluate_added", Added(kind, len(own)))
            if any(slack.needs_an_input for slack in added):
                self._start("hold_added", Added(kind, len(own)))
        self.layout, self.curvature = Layout(self.nx, self.nz, linear), curvature
        self._start("regulate", self.layout)
        self._start("newton", Convexified(self.layout, curvature, kind.least_pivot))

    def _start(self, name: str, value: Any) -> Kernel:
        kernel = self._kernels[name] = getattr(passes, name)[value]
        kernel.start()
        return kernel

    @functools.cached_property
    def addresses(self) -> Addresses:
        # From the last, so that this core takes those which the others have not reached.
        return Addresses(**{name: kernel.address for name, kernel in reversed(self._kernels.items())})

    def __reduce__(self) -> tuple[Any, ...]:
        return passes_for, (self.kind, self.exact_curvature)


@functools.cache
def passes_for(kind: Kind, exact_curvature: bool) -> Passes:
    with WORK.held():
        return Passes(kind, exact_curvature)
