"""A client of the planner service, with the arguments and results of the local functions."""

from typing import Any

import orjson
from numpy.typing import ArrayLike

from ltcar_env.core.errors import InputError
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.planning.plan import Plan
from ltcar_env.planning.plan_loading import load_plan
from ltcar_env.track.loading import load_track


class Client:
    """Files are read here, and only their content is sent."""

    def __init__(self, url: str = "http://127.0.0.1:8000") -> None:
        import httpx

        self._http = httpx.Client(base_url=url, timeout=None, trust_env=False)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def plan(
        self, track: Any, speed: ArrayLike | str = "max", vehicle: VehicleLike = "sports", **options: Any
    ) -> Plan:
        return load_plan(
            self._post("/v1/plan", vehicle, track=load_track(track).to_dict(), speed=speed, **options)
        )

    def _post(self, route: str, vehicle: VehicleLike, **fields: Any) -> Any:
        body = orjson.dumps(
            {"vehicle": load_vehicle(vehicle).to_dict(), **fields}, option=orjson.OPT_SERIALIZE_NUMPY
        )
        answer = self._http.post(route, content=body, headers={"content-type": "application/json"})
        if answer.status_code == 422:
            raise InputError(answer.json()["error"]["message"])
        return orjson.loads(answer.raise_for_status().content)
