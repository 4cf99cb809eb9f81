"""Write a release's snapshot: `python -m tests.release.record CHECKOUT`, from the repository's root."""

import json
import sys
import tomllib
from pathlib import Path


def record(checkout):
    """Describe the code in `checkout`, and write that beside this file under its version."""
    checkout = Path(checkout).resolve()
    sys.path.insert(0, str(checkout))
    import ltcar_env

    from . import behaviour, interface

    assert Path(ltcar_env.__file__).is_relative_to(checkout), f"{checkout} is not a checkout of ltcar"
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    snapshot = {name: describe() for name, describe in (interface.PARTS | behaviour.PARTS).items()}
    drop_repeats(snapshot["routes"])
    Path(__file__).with_name(f"v{version}.json").write_text(readable(snapshot) + "\n")


def drop_repeats(routes):
    """Routes share the schemas of their inner objects, such as the vehicle, so each is kept once."""
    seen = []
    for route in (each for each in routes.values() if isinstance(each, dict)):
        for place, fields in list(route.items()):
            if "." in place and (place, fields) in seen:
                del route[place]
            seen.append((place, fields))


def readable(value, indent=""):
    """JSON with a line for each key, but with lists and tables of numbers on one line."""
    if not isinstance(value, dict) or all(isinstance(each, float) for each in value.values()):
        return json.dumps(value)
    lines = (f"{indent} {json.dumps(key)}: {readable(each, indent + ' ')}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    record(*sys.argv[1:])
