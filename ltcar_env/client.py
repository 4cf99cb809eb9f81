"""A client of the planner service, with the arguments and results of the local functions."""

import json
import reprlib
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import orjson
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.branch import EquilibriumBranch
from ltcar_env.equilibrium.solutions import Equilibrium
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.planner import DEFAULT_DT, car_for
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.sensitivities import Sensitivities
from ltcar_env.track.bundled import bundled_tracks
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import TrackSource, files_in, load_track

if TYPE_CHECKING:
    import httpx

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_CONNECT_SECONDS = 10.0
_LONGEST_PAUSE = 30.0


class ServiceError(RuntimeError):
    """The service could not be reached, or could not answer. `status_code` is None if it never replied."""

    def __init__(self, message: str, status_code: int | None = None) -> None:
        super().__init__(message)
        self.status_code = status_code


class Client:
    """Files are read here, and only their content is sent. Threads may share one client.

    Bad input raises `InputError`, and any other failure `ServiceError`. While the service is busy, a request
    is sent again up to `retries` times. `timeout` is the most seconds to wait for each answer.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 600.0,
        retries: int = 5,
    ) -> None:
        import httpx

        try:
            address = httpx.URL(url)
        except (httpx.InvalidURL, TypeError):
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"url must be like http://127.0.0.1:8000, not {reprlib.repr(url)}")
        seconds = None if timeout is None else checks.number("timeout", timeout, above=0.0)
        self._retries = checks.integer("retries", retries)
        # On one machine a proxy is in the way, and compressing takes longer than sending.
        local = address.host in _LOOPBACK
        headers = {"Accept-Encoding": "identity" if local else "gzip"}
        if api_key is not None:
            if not (isinstance(api_key, str) and api_key.isascii() and api_key.strip().isprintable()):
                raise InputError("api_key must be one line of ASCII text")
            headers["Authorization"] = f"Bearer {api_key.strip()}".strip()
        self._http = httpx.Client(
            base_url=address,
            headers=headers,
            timeout=httpx.Timeout(seconds, connect=_CONNECT_SECONDS),
            trust_env=not local,
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def plan(
        self,
        track: TrackSource,
        speed: ArrayLike | str = "max",
        vehicle: VehicleLike = "sports",
        **options: Any,
    ) -> Plan:
        """As `ltcar_env.plan`."""
        return self._solve("/v1/plan", vehicle, track=_track(track), speed=speed, **options)

    def plan_curve(
        self,
        states: ArrayLike,
        inputs: ArrayLike | None = None,
        dt: float = DEFAULT_DT,
        vehicle: VehicleLike = "sports",
        **options: Any,
    ) -> Plan:
        """As `ltcar_env.plan_curve`."""
        return self._solve("/v1/plan-curve", vehicle, states=states, inputs=inputs, dt=dt, **options)

    def fastest_lap(self, track: TrackSource, vehicle: VehicleLike = "sports", **options: Any) -> Plan:
        """As `ltcar_env.fastest_lap`."""
        return self._solve("/v1/fastest-lap", vehicle, track=_track(track), **options)

    def sensitivities(
        self, track: TrackSource, vehicle: VehicleLike = "sports", **options: Any
    ) -> Sensitivities:
        """`ltcar_env.sensitivities` of the `fastest_lap` with these arguments."""
        answer = self._ask("/v1/sensitivities", vehicle, track=_track(track), **options)
        return Sensitivities(
            answer["lap_time"], answer["parameters"], np.array(answer["s"]), _arrays(answer["along"])
        )

    def equilibria(
        self, vehicle: VehicleLike = "sports", *, speed: float, **options: Any
    ) -> list[Equilibrium]:
        """As `ltcar_env.equilibria`."""
        answer = self._ask("/v1/equilibria", vehicle, speed=speed, **options)
        return [_equilibrium(point) for point in answer["equilibria"]]

    def equilibrium_branch(
        self,
        vehicle: VehicleLike = "sports",
        *,
        speed: float,
        drive: str | None = None,
        turn: str = "left",
        banking: float = 0.0,
    ) -> EquilibriumBranch:
        """As `ltcar_env.equilibrium_branch`."""
        car = car_for(vehicle, drive)
        return _branch(
            car, self._ask("/v1/equilibrium-branch", car, speed=speed, turn=turn, banking=banking), banking
        )

    def disconnected_branches(
        self,
        vehicle: VehicleLike = "sports",
        *,
        speed: float,
        drive: str | None = None,
        turn: str = "left",
        banking: float = 0.0,
    ) -> list[EquilibriumBranch]:
        """As `ltcar_env.disconnected_branches`."""
        car = car_for(vehicle, drive)
        answer = self._ask(
            "/v1/equilibrium-branch", car, speed=speed, turn=turn, banking=banking, disconnected=True
        )
        return [_branch(car, branch, banking) for branch in answer["disconnected_branches"]]

    def simulate(
        self,
        start: ArrayLike,
        inputs: ArrayLike,
        dt: float = DEFAULT_DT,
        vehicle: VehicleLike = "sports",
        *,
        track: TrackSource | None = None,
        inner_start: ArrayLike = (),
    ) -> dict[str, Array]:
        """The `time`, `states`, `loads` and `sideslips` of each row of inputs in turn, on any `track`'s surface."""
        more = {"inner_start": inner_start, "track": None if track is None else _track(track)}
        return _arrays(self._ask("/v1/simulate", vehicle, start=start, inputs=inputs, dt=dt, **more))

    def parse_track(self, content: bytes | Mapping[str, bytes], **options: Any) -> Track:
        """As `ltcar_env.parse_track`."""
        files = files_in(content)
        body = (
            {"files": [("file", file) for file in files]}
            if len(files) > 1
            else {"content": b"".join(f[1] for f in files)}
        )
        query = {name: _in_query(name, value) for name, value in options.items() if value is not None}
        return Track.from_dict(self._request("POST", "/v1/tracks/parse", params=query, **body))

    def track_nodes(self, track: TrackSource) -> dict[str, Array]:
        """The node arrays of the service's `Track`, by their names."""
        return _arrays(self.post("/v1/tracks/nodes", {"track": _track(track)}))

    def bundled_tracks(self) -> tuple[str, ...]:
        """As `ltcar_env.bundled_tracks`."""
        return tuple(track["name"] for track in self._request("GET", "/v1/tracks")["tracks"])

    def vehicles(self) -> dict[str, Vehicle]:
        """The service's presets, by name."""
        return {car["name"]: load_vehicle(car) for car in self._request("GET", "/v1/vehicles")["vehicles"]}

    def healthy(self) -> bool:
        """Whether the service is there and has warmed up."""
        try:
            return self._send("GET", "/healthz").status_code == 200
        except ServiceError:
            return False

    def post(self, route: str, body: Mapping[str, Any]) -> dict[str, Any]:
        """A route's answer as plain data, for example with only some `fields`. The body may hold arrays."""
        # orjson would send NaN as null, which means "use the default".
        content = json.dumps(body, default=_plain, separators=(",", ":"))
        return self._request("POST", route, content=content, headers={"Content-Type": "application/json"})

    def _ask(self, route: str, vehicle: VehicleLike, **fields: Any) -> dict[str, Any]:
        return self.post(route, {"vehicle": load_vehicle(vehicle), **fields})

    def _solve(self, route: str, vehicle: VehicleLike, **fields: Any) -> Plan:
        if "fields" in fields:
            raise InputError(f"a Plan needs all its fields; use post({route!r}, body) to get fewer")
        if fields.get("warm_start") is not None:
            fields["warm_start"] = load_plan(fields["warm_start"])
        return load_plan(self._ask(route, vehicle, **fields))

    def _request(self, method: str, route: str, **parts: Any) -> dict[str, Any]:
        answer = self._send(method, route, **parts)
        for _ in range(self._retries):
            if answer.status_code != 503:
                break
            pause = answer.headers.get("Retry-After", "")
            time.sleep(min(float(pause), _LONGEST_PAUSE) if pause.isdecimal() else 1.0)
            answer = self._send(method, route, **parts)
        try:
            document = orjson.loads(answer.content)
            if answer.status_code == 200:
                return document
            message = document["error"]["message"]
        except (orjson.JSONDecodeError, KeyError, TypeError):
            message = (
                f"{route} answered {answer.status_code}, but not as the planner service does; check the URL"
            )
        if answer.status_code in (413, 422):
            raise InputError(message)
        raise ServiceError(message, answer.status_code)

    def _send(self, method: str, route: str, **parts: Any) -> "httpx.Response":
        import httpx

        try:
            return self._http.request(method, route, **parts)
        except httpx.RequestError as error:
            where = self._http.base_url.netloc.decode()
            raise ServiceError(
                f"no answer from {where} ({error}); is `ltcar serve` running there?"
            ) from error


def _plain(value: object) -> Any:
    if isinstance(value, Plan):
        return orjson.loads(value.to_json())
    if isinstance(value, Vehicle | Track):
        return value.to_dict()
    if isinstance(value, Mapping):
        return dict(value)
    if (values := np.asarray(value)).dtype.kind in "fiub":
        return values.tolist()
    raise InputError(
        f"{reprlib.repr(value)} cannot be sent to the service; it takes numbers, text and arrays"
    )


def _in_query(name: str, value: Any) -> Any:
    if callable(value):
        raise InputError(f"{name} is a function, which cannot be sent; give it to load_track instead")
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each or ''}" for key, each in value.items())
    if isinstance(value, str) or not np.iterable(value):
        return value
    return ",".join("-" if each is None else str(each) for each in value)


def _track(source: TrackSource) -> str | Track:
    return source if isinstance(source, str) and source in bundled_tracks() else load_track(source)


def _arrays(answer: Mapping[str, Any]) -> dict[str, Array]:
    return {name: checks.frozen(values) for name, values in answer.items()}


def _equilibrium(point: Mapping[str, Any]) -> Equilibrium:
    values = {name: point[name] for name in Equilibrium.__dataclass_fields__}
    values |= _arrays({name: value for name, value in values.items() if isinstance(value, list)})
    values["eigenvalues"] = values["eigenvalues"].view(np.complex128)[:, 0]
    return Equilibrium(**values)


def _branch(car: Vehicle, branch: Mapping[str, Any], banking: float) -> EquilibriumBranch:
    speed, sideslip = branch["speed"], checks.frozen(branch["sideslip"])
    velocity = [speed * np.cos(sideslip), speed * np.sin(sideslip), branch["yaw_rate"]]
    return EquilibriumBranch(
        vehicle=car,
        banking=banking,
        **{name: branch[name] for name in ("speed", "turn", "connected", "end")},
        lateral_acceleration=checks.frozen(branch["lateral_acceleration"]),
        sideslip=sideslip,
        states=checks.frozen(np.column_stack([np.zeros((len(sideslip), 3)), *velocity])),
        inputs=checks.frozen(
            np.column_stack([branch[name] for name in ("steer", "rear_slip", "front_slip")])
        ),
    )
