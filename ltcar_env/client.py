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
from ltcar_env.logs.comparing.comparison import Comparison, Corner, as_log
from ltcar_env.logs.comparing.laps import LapTrace
from ltcar_env.logs.log import Log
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
    """The service could not be reached, or could not answer. Bad input raises `InputError` instead.

    Args:
        message: What went wrong.
        status_code: The HTTP status, if there was one.

    Attributes:
        status_code: The HTTP status, such as 401 for a wrong key, 503 for a service that stayed busy or 504 for work
            that ran past the deadline. It is None if no answer came.
    """

    def __init__(self, message: str, status_code: int | None = None) -> None:
        super().__init__(message)
        self.status_code = status_code


class Client:
    """A client of `ltcar serve`, with the arguments and results of the local functions.

    Track, vehicle and log files are read on your side, and only their content is sent. A request that the service
    refuses as bad input raises `InputError`, and any other failure raises `ServiceError`. Threads may share one
    client. Use it in a `with` block, or call `close` when you are done.

    Args:
        url: The service's address, with any prefix that a proxy puts before its routes.
        api_key: The service's key, if it was started with one.
        timeout: The most seconds to wait for each answer. None waits without limit.
        retries: How many times to send a request again while the service is busy or starting. Each time the client
            first waits as long as the service asks, up to 30 s.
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
        """Close the connections to the service."""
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
        """Follow a track's line at a speed, as `ltcar_env.plan` does.

        Args:
            track: A bundled track's name, a `Track`, or anything else that `load_track` takes.
            speed: m/s, as one number or one for each of the track's points; "max" for the fastest at `grip`; or
                "track" for a race line's own speeds.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            **options: The keyword arguments of `ltcar_env.plan`, except `costs`, `progress` and `max_steps`.
                `constraints` must be data, and not functions.

        Returns:
            The `Plan`. A solve that falls short still gives one, so read its `status`.
        """
        return self._solve("/v1/plan", vehicle, track=_track(track), speed=speed, **options)

    def plan_curve(
        self,
        states: ArrayLike,
        inputs: ArrayLike | None = None,
        dt: float = DEFAULT_DT,
        vehicle: VehicleLike = "sports",
        **options: Any,
    ) -> Plan:
        """Find the trajectory nearest to a desired curve, as `ltcar_env.plan_curve` does.

        Args:
            states: (N + 1, 6) desired states: x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in
                rad/s.
            inputs: (N, 3) desired inputs: steer in rad, rear slip and front slip. None means zeros.
            dt: The time step, in seconds.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            **options: The keyword arguments of `ltcar_env.plan_curve`, except `costs` and `progress`. `constraints`
                must be data, and not functions.

        Returns:
            The `Plan`. A solve that falls short still gives one, so read its `status`.
        """
        return self._solve("/v1/plan-curve", vehicle, states=states, inputs=inputs, dt=dt, **options)

    def fastest_lap(self, track: TrackSource, vehicle: VehicleLike = "sports", **options: Any) -> Plan:
        """Find the fastest lap between a track's edges, as `ltcar_env.fastest_lap` does.

        Args:
            track: A bundled track's name, a `Track`, or anything else that `load_track` takes.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            **options: The keyword arguments of `ltcar_env.fastest_lap`, except `costs`, `progress` and `max_steps`.
                `constraints` must be data, and not functions.

        Returns:
            The `Plan`, whose `duration` is the lap time in seconds. A solve that falls short still gives one, so
            read its `status`.
        """
        return self._solve("/v1/fastest-lap", vehicle, track=_track(track), **options)

    def sensitivities(
        self, track: TrackSource, vehicle: VehicleLike = "sports", **options: Any
    ) -> Sensitivities:
        """Find the fastest lap, and the derivative of its time in each of the vehicle's parameters.

        Args:
            track: A bundled track's name, a `Track`, or anything else that `load_track` takes.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            **options: The options of the `fastest_lap` method.

        Returns:
            The `Sensitivities` of that lap, in seconds for one more unit of each parameter.

        Raises:
            InputError: If the lap does not converge, since only an optimum has sensitivities.
        """
        answer = self._ask("/v1/sensitivities", vehicle, track=_track(track), **options)
        return Sensitivities(
            answer["lap_time"], answer["parameters"], np.array(answer["s"]), _arrays(answer["along"])
        )

    def compare(
        self, log: Any, track: TrackSource, vehicle: VehicleLike = "gt", **options: Any
    ) -> Comparison:
        """Set a driven lap beside the fastest one, as `ltcar_env.compare` does.

        Args:
            log: A `Log` of at most 200,000 rows, or anything else that `ltcar_env.compare` takes. If a file needs
                `columns` or `units`, read it with `load_log` first.
            track: A bundled track's name, a `Track`, or anything else that `load_track` takes.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            **options: `lap`, `grip` and `margin`, as for `ltcar_env.compare`.

        Returns:
            The `Comparison`, with both laps by distance and the seconds lost in each corner.
        """
        drive = as_log(log)
        answer = self._ask("/v1/compare", vehicle, log=_log(drive), track=_track(track), **options)
        fastest = load_plan(answer["fastest"])
        return Comparison(
            name=drive.name,
            lap=answer["lap"],
            lap_times={int(number): seconds for number, seconds in answer["lap_times"].items()},
            start_time=answer["start_time"],
            corners=tuple(Corner(**corner) for corner in answer["corners"]),
            driven=LapTrace(**_arrays(answer["driven"])),
            ideal=LapTrace(**_arrays(answer["ideal"])),
            fastest=fastest,
            track=load_track(fastest.track or track),
            notes=tuple(answer["notes"]),
        )

    def equilibria(
        self, vehicle: VehicleLike = "sports", *, speed: float, **options: Any
    ) -> list[Equilibrium]:
        """Find every way to hold a steady turn, as `ltcar_env.equilibria` does.

        Args:
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            speed: The car's speed, in m/s.
            **options: Either `lateral_acceleration` in m/s^2 or `radius` in m, each negative for a right turn; and
                any of `drive`, `disconnected` and `banking`.

        Returns:
            An `Equilibrium` for each way, with ordinary cornering first. The list is empty past the car's limit.
        """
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
        """Trace the steady turns at one speed, as `ltcar_env.equilibrium_branch` does.

        Args:
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            speed: The car's speed, in m/s.
            drive: "rear", "front", "all" or "everyday". None keeps the vehicle's own.
            turn: "left" or "right".
            banking: The road's banking, in radians. Positive raises the left edge.

        Returns:
            The `EquilibriumBranch` that starts from straight running.
        """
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
        """Trace the steady turns that straight running does not lead to, as `ltcar_env.disconnected_branches` does.

        Args:
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            speed: The car's speed, in m/s.
            drive: "rear", "front", "all" or "everyday". None keeps the vehicle's own.
            turn: "left" or "right".
            banking: The road's banking, in radians. Positive raises the left edge.

        Returns:
            An `EquilibriumBranch` for each curve that was found. Most are drifts.
        """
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
        """Drive the model in open loop. The inputs are applied as they are, without the vehicle's limits.

        Args:
            start: (6,) the first state: x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (N, 3) steer in rad, rear slip and front slip. Each row is held for one step.
            dt: The time step, in seconds.
            vehicle: A preset's name, a `Vehicle`, or anything else that `load_vehicle` takes.
            track: A track whose height, banking and friction the car feels. None means a flat road.
            inner_start: (4,) a two-track car's first inner states, such as `plan.inner_states[0]`. By default they
                start at rest.

        Returns:
            A dict of arrays. "time" is (N + 1,) in seconds, and "states" is (N + 1, 6). "loads" in newtons and
            "sideslips" in radians are (N, 2), for the front and the rear axle.
        """
        more = {"inner_start": inner_start, "track": None if track is None else _track(track)}
        return _arrays(self._ask("/v1/simulate", vehicle, start=start, inputs=inputs, dt=dt, **more))

    def parse_track(self, content: bytes | Mapping[str, bytes], **options: Any) -> Track:
        """Have the service read a track file, as `ltcar_env.parse_track` does.

        Args:
            content: The file's bytes, or a mapping from names to bytes for files that belong together.
            **options: The keyword arguments of `ltcar_env.parse_track`. `height`, `banking` and `friction` must be
                numbers or arrays, and not functions.

        Returns:
            The `Track`, whose `notes` say what was assumed and repaired.
        """
        files = files_in(content)
        body = (
            {"files": [("file", file) for file in files]}
            if len(files) > 1
            else {"content": b"".join(f[1] for f in files)}
        )
        query = {name: _in_query(name, value) for name, value in options.items() if value is not None}
        return Track.from_dict(self._request("POST", "/v1/tracks/parse", params=query, **body))

    def track_nodes(self, track: TrackSource) -> dict[str, Array]:
        """Get a track's smoothed line, for drawing.

        Args:
            track: A bundled track's name, a `Track`, or anything else that `load_track` takes.

        Returns:
            A dict of arrays with a value for each node. It has "s", "x", "y", "width_left", "width_right" and
            "height" in metres, "heading" and "banking" in radians, "curvature" in 1/m, and "friction" as a factor.
        """
        return _arrays(self.post("/v1/tracks/nodes", {"track": _track(track)}))

    def bundled_tracks(self) -> tuple[str, ...]:
        """List the service's bundled tracks.

        Returns:
            Their names.
        """
        return tuple(track["name"] for track in self._request("GET", "/v1/tracks")["tracks"])

    def vehicles(self) -> dict[str, Vehicle]:
        """List the service's preset cars.

        Returns:
            Each `Vehicle` by its name.
        """
        return {car["name"]: load_vehicle(car) for car in self._request("GET", "/v1/vehicles")["vehicles"]}

    def healthy(self) -> bool:
        """Ask whether the service is ready.

        Returns:
            True if it answers and has loaded its kernels, and False if it is starting or cannot be reached.
        """
        try:
            return self._send("GET", "/healthz").status_code == 200
        except ServiceError:
            return False

    def post(self, route: str, body: Mapping[str, Any]) -> dict[str, Any]:
        """Call a route that takes and answers JSON, for example to get only some `fields` of a plan.

        Args:
            route: Its path, such as "/v1/plan".
            body: The request's fields. It may hold NumPy arrays, and a `Track`, a `Vehicle` or a `Plan`.

        Returns:
            The answer, as plain dicts and lists.
        """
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
    if isinstance(car := value.vehicle if isinstance(value, Plan) else value, Vehicle) and car.extension:
        raise InputError("the service runs no caller's physics, so plan for an extended car in Python")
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


def _log(log: Log) -> dict[str, Any]:
    """What a comparison needs of a log. JSON has no NaN, so a gap is sent as null."""
    document: dict[str, Any] = {"name": log.name} | ({"origin": log.origin} if log.origin else {})
    document |= {"beacons": log.beacons} if log.beacons else {}
    for name in ("time", "speed", "x", "y", "distance", "lap", "sideslip"):
        if (values := getattr(log, name)) is not None:
            document[name] = np.where(np.isnan(values), np.array(None), values).tolist()
    return document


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
