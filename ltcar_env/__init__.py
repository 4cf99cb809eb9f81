"""Plan and drive a car at the limit of its tires. `__init__.pyi` names everything that is public."""

import lazy_loader as _lazy_loader

from ltcar_env.envs.registration import register_environments as _register_environments

# Importing every part takes a second, and most programs use few of them.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_register_environments()
