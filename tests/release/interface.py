"""The public interface as plain data.

Results are reached through public calls, so their classes are free to move and to change their names.
"""

import ast
import dataclasses
import enum
import inspect
import json
import re
import typing
from pathlib import Path

import gymnasium as gym
import httpx
import numpy as np
import typer

import ltcar_env as lt
from ltcar_env.cli.main import app
from planner_service.server import running

TESTS = Path(__file__).parents[1]
STORED_PLAN = TESTS / "planning/plan_v1.json"
PROTOCOLS = ("__call__", "__len__", "__iter__", "__getitem__", "__enter__", "__exit__")


class Source(str):
    def __repr__(self):
        return str(self)


def literal(value):
    """A default as source code. One that is no literal is quoted."""
    try:
        ast.literal_eval(repr(value))
    except (SyntaxError, ValueError):
        return repr(re.sub(r" at 0x\w+", "", str(value)))
    return repr(value)


def signature(function):
    """Without annotations, which bind no caller."""
    bare = [
        each.replace(
            annotation=each.empty,
            default=each.empty if each.default is each.empty else Source(literal(each.default)),
        )
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare))


def keywords(defaults):
    """The signature of options that are given by name. `...` marks one that is required."""
    listed = (name if value is ... else f"{name}={literal(value)}" for name, value in defaults.items())
    return f"(*, {', '.join(listed)})" if defaults else "()"


def is_ours(kind):
    return kind.__module__.startswith(("ltcar_env", "planner_service"))


def members(thing):
    """Of an object or a class. A field may become a property, so both are attributes."""
    kind = thing if isinstance(thing, type) else type(thing)
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    names |= set(getattr(thing, "__dict__", ()))
    methods, attributes = {}, []
    for name in sorted(names - {"task_type"}):
        if not name.startswith("_") or name in PROTOCOLS:
            if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member):
                methods[name] = signature(member)
            else:
                attributes.append(name)
    described = {"methods": methods, "attributes": attributes, "in order": list(getattr(kind, "_fields", ()))}
    return {key: value for key, value in described.items() if value}


def names():
    described = {}
    for name in lt.__all__:
        thing = getattr(lt, name)
        if inspect.ismodule(thing):
            described[name] = {"attributes": list(thing.__all__)}
        elif not isinstance(thing, type):
            described[name] = signature(thing)
        elif issubclass(thing, enum.Enum):
            values = {each.name: each.value for each in thing}
            described[name] = {"is text": issubclass(thing, str), "values": values}
        elif issubclass(thing, Exception):
            described[name] = {"caught as": [base.__name__ for base in thing.__mro__[:-3]]}
        else:
            described[name] = members(thing) if thing is lt.Controller else signature(thing)
    return described | {"planner_service.server.running": signature(running)}


def objects():
    car, track, plan = lt.load_vehicle("gt"), lt.load_track("oval"), lt.load_plan(STORED_PLAN)
    too_fast = lt.plan("oval", 50, "gt")
    mpc = lt.MPC()
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", time_limit=0.1)
    episode = lt.run_episode(env, mpc, seed=0)
    equilibrium = lt.equilibria(speed=30, lateral_acceleration=12)[0]
    branch = lt.equilibrium_branch(speed=30)
    slips = np.linspace(-0.3, 0.3, 41)
    bench = lt.load_study(TESTS / "studies/bench_v1.json")
    score, tallies = next(iter(bench.summary().values())), []
    sweep = lt.sweep({"h": [0.3, 0.5]}, workers=1, progress=tallies.append)
    drift = gym.make("LTCar/Drift-v0").unwrapped
    with lt.Client("http://127.0.0.1") as client:
        things = {
            "Arc": lt.Arc(30, 1),
            "Straight": lt.Straight(10),
            "Client": client,
            "ServiceError": lt.ServiceError("failed"),
            "Vehicle": car,
            "Vehicle.margins()": car.margins([0, 0, 0, 20, 0, 0], [0, 0, 0]),
            "Tire": car.rear_tire,
            "fit_tire()": lt.fit_tire(
                load=4e3, sideslip=slips, lateral_force=-4e3 * np.sin(1.5 * np.arctan(10 * slips))
            ),
            "Track": track,
            "Track.sample()": track.sample(0.0),
            "Plan": too_fast,
            "Plan.history[0]": too_fast.history[0],
            "Plan.continuation[0]": too_fast.continuation[0],
            "Plan.impossible[0]": too_fast.impossible[0],
            "MPC": mpc,
            "MPC.statistics": mpc.statistics,
            **{kind.__name__: kind(plan) for kind in (lt.LQRTracker, lt.PurePursuit, lt.Replay, lt.Stanley)},
            "DriftLQR": lt.DriftLQR(drift.target, drift.vehicle),
            "Drift's target": drift.target,
            "Policy": lt.load_policy("race"),
            "Policy.layers[0]": lt.load_policy("race").layers[0],
            "run_episode()": episode,
            "equilibria()[0]": equilibrium,
            "equilibrium_branch()": branch,
            "branch_family()": lt.branch_family(speed=30, parameter="h", values=[0.3]),
            "bench()": bench,
            "bench().episodes[0]": bench.episodes[0],
            "bench().tracks[0]": bench.tracks[0],
            "bench().summary()[name]": score,
            "bench().summary()[name].completion": score.completion,
            "sweep()": sweep,
            "sweep().points[0]": sweep.points[0],
            "a study's progress": tallies[0],
        }
    tables = {
        "Vehicle.to_dict()": car.to_dict(),
        "Plan.to_json()": json.loads(too_fast.to_json()),
        "Plan.weights": too_fast.weights,
        "equilibria()[0].to_dict()": equilibrium.to_dict(),
        "equilibrium_branch().to_dict()": branch.to_dict(),
        "bench().to_dict()": bench.to_dict(),
        "bench().rows()[0]": bench.rows()[0],
        "sweep().to_dict()": sweep.to_dict(),
        "sweep().rows()[0]": sweep.rows()[0],
        "bundled_tracks()": lt.bundled_tracks(),
    }
    return {name: members(thing) for name, thing in things.items()} | {
        name: list(table) for name, table in tables.items()
    }


def commands():
    group = typer.main.get_command(app)
    found = {name: group.get_command(None, name) for name in group.list_commands(None)}
    return {name: command_line(command) for name, command in ({"ltcar": group} | found).items()}


def command_line(command):
    arguments, flags, required = [], {}, []
    for each in command.params:
        if each.param_type_name == "argument":
            name = f"{each.name}_repeated" if each.nargs < 0 else each.name
            arguments.append(name if each.required else f"{name}={literal(each.default)}")
            continue
        required += each.opts[:1] * each.required
        kind = "switch" if each.is_flag else "repeated value" if each.multiple else "value"
        flags |= dict.fromkeys(each.opts, f"{kind}, by default {each.default}")
        flags |= dict.fromkeys(each.secondary_opts, f"the opposite of {each.opts[0]}")
    return {"arguments": f"({', '.join(arguments)})", "flags": flags, "required": required}


def routes():
    with running() as url, httpx.Client(base_url=url, trust_env=False) as http:
        document = http.get("/openapi.json").json()
        described = {f"GET {path}": http.get(path).status_code for path in ("/", "/docs", "/openapi.json")}
        described["GET /metrics"] = re.findall(
            r"^# TYPE (ltcar\w+(?<!_created)) ", http.get("/metrics").text, re.M
        )
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            query = {
                each["name"]: ... if each.get("required") else each["schema"].get("default")
                for each in operation.get("parameters", ())
            }
            body = json_schema(operation.get("requestBody"))
            answer = json_schema(operation["responses"]["200"])
            described[f"{method.upper()} {path}"] = {
                "query": keywords(query),
                **dict(fields(body, schemas, "request")),
                **dict(fields(answer, schemas, "answer")),
            }
    return described | dict(fields(schemas["Error"], schemas, "answer of an error"))


def json_schema(part):
    return (part or {}).get("content", {}).get("application/json", {}).get("schema", {})


def alternatives(schema, schemas):
    """What a value may be, through references, unions and lists."""
    if "$ref" in schema:
        return alternatives(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *filter(None, [schema.get("items")])]
    return [each for part in inner for each in alternatives(part, schemas)] or [schema]


def fields(schema, schemas, place):
    """The fields of each object within a schema, and the words that a request may choose from."""
    options, is_request = alternatives(schema, schemas), place.startswith("request")
    words = [
        word for each in options for word in each.get("enum", [each.get("const")]) if isinstance(word, str)
    ]
    if words and is_request:
        yield f"{place} as a word", words
    for k, table in enumerate(each for each in options if "properties" in each):
        label, required = f"{place}, form {k + 1}" if k else place, table.get("required", ())
        defaults = {
            name: ... if name in required else each.get("default")
            for name, each in table["properties"].items()
        }
        yield label, keywords(defaults) if is_request else list(defaults)
        for name, each in table["properties"].items():
            yield from fields(each, schemas, f"{label}.{name}")


def environments():
    described = {}
    for env_id in (name for name in gym.registry if name.startswith("LTCar/")):
        single, vector = gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)
        raw = gym.make(env_id, action_mode="inputs")
        described[env_id] = {
            "observation_space": space(single.observation_space),
            "action_space": space(single.action_space),
            "action_space of inputs": space(raw.action_space),
            "render_modes": single.metadata["render_modes"],
            "single": {"options": options(single), **members(single)},
            "vector": {
                "options": options(vector),
                "observation_space": space(vector.observation_space),
                "action_space": space(vector.action_space),
                **members(vector),
            },
        }
    return described


def space(box):
    return f"{box.dtype} {box.shape} from {np.unique(box.low).tolist()} to {np.unique(box.high).tolist()}"


def options(env):
    """All that `gym.make` takes. The environment passes on to its task those that are not its own."""
    Options = typing.get_type_hints(env.task_type.__init__)["options"]

    takers = (type(env), env.task_type)
    own = {name: each.default for kind in takers for name, each in inspect.signature(kind).parameters.items()}
    own |= {field.name: field.default for field in dataclasses.fields(Options)}
    del own["options"]
    return keywords({name: ... if value is inspect.Parameter.empty else value for name, value in own.items()})


PARTS = {part.__name__: part for part in (names, objects, commands, routes, environments)}
