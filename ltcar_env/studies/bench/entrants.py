"""The controllers of a bench, in a form that can be sent to a worker."""

import contextlib
import functools
import inspect
import pickle
import re
import reprlib
import sys
import sysconfig
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ltcar_env.control import registry
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench import policies
from ltcar_env.studies.jobs import key_of
from ltcar_env.studies.laps import distinct_names

BASELINES = ("replay", "pure-pursuit", "stanley", "lqr", "mpc", "ppo-follow", "ppo-race")
MAX_CONTROLLERS = 100


class Entrant(NamedTuple):
    label: str
    make: Callable[[], Any]
    """A new controller for each episode; or, if `setting` is given, a function of observations."""
    key: str
    setting: policies.Setting | None = None
    own_code: bool = False
    """A user's code may read any file, so `key` cannot tell whether it has changed."""
    module: Path | None = None
    """Its source, if that is one file that a cluster's workers may lack."""


def entrants_from(controllers: Any) -> list[Entrant]:
    """From one controller, a list, or a mapping of labels to controllers."""
    if isinstance(controllers, Mapping):
        labels, sources = [str(label) for label in controllers], list(controllers.values())
    else:
        sources = list(controllers) if isinstance(controllers, list | tuple) else [controllers]
        labels = _labels(sources)
    if not 0 < len(sources) <= MAX_CONTROLLERS:
        raise InputError(f"give 1 to {MAX_CONTROLLERS} controllers, not {len(sources)}")
    # What a user's module prints must not end up in the JSON on standard output.
    with contextlib.redirect_stdout(sys.stderr):
        return [_entrant(*pair) for pair in zip(distinct_names(labels), sources, strict=True)]


def _labels(sources: list[Any]) -> list[str]:
    """Without a file's folder, unless that is all that tells two apart."""
    long = [
        str(each) if isinstance(each, str | Path) else getattr(each, "__name__", type(each).__name__)
        for each in sources
    ]
    short = [re.sub(r"^[^=]*[/\\]", "", label) for label in long]
    return [brief if short.count(brief) == 1 else full for brief, full in zip(short, long, strict=True)]


def _entrant(label: str, source: Any) -> Entrant:
    options: dict[str, Any] = {}
    if isinstance(source, str):
        source, options = registry.split_options(source)
    if policies.is_policy(source):
        policy, setting = policies.policy_from(source, options)
        frozen = _pickled(label, policy)
        return Entrant(label, functools.partial(pickle.loads, frozen), key_of(frozen, list(setting)), setting)
    if isinstance(source, str):
        if ":" not in source:
            _check_name(source)
        source = registry.find_factory(source)

    make: Callable[[], Any]
    if inspect.isclass(source) or (callable(source) and not hasattr(source, "act")):
        make = functools.partial(source, **options)
        _try_out(label, source, options)
    elif hasattr(source, "act"):
        make = functools.partial(pickle.loads, _pickled(label, registry.checked_controller(source, label)))
    else:
        raise InputError(
            f"{reprlib.repr(source)} is no controller; give a name, an object with reset and act, "
            "its class, or a policy"
        )
    module = inspect.getmodule(source.func if isinstance(source, functools.partial) else source)
    file = Path(getattr(module, "__file__", None) or "")
    name, code = getattr(module, "__name__", ""), file.read_bytes() if file.is_file() else b""
    alone = bool(code) and name == file.stem != "__main__" and not _is_installed(file)
    key = key_of(_pickled(label, make), code)
    return Entrant(label, make, key, None, not name.startswith("ltcar_env."), file if alone else None)


def _check_name(name: str) -> None:
    try:
        checks.choice("controller", name.replace("_", "-"), [*registry.BUILT_IN, *policies.SHIPPED])
    except InputError as error:
        raise InputError(f"{error}, or give module:Class, file.py:Class, model.zip or policy.json") from None


def _try_out(label: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    """Refuse wrong options before any work. Any other failure is for the episodes to report."""
    try:
        registry.checked_controller(registry.build(label, factory, options), label)
    except InputError:
        raise
    except (Exception, SystemExit):
        return


def _pickled(label: str, value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:  # Pickling runs the object's own code.
        raise InputError(
            f"{label} cannot be copied for each episode ({error}); give its class, or a function to build it"
        ) from None


def _is_installed(file: Path) -> bool:
    return any(file.is_relative_to(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib"))
