"""What several requests share."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from ltcar_env import Vehicle
from ltcar_env.model.loading import preset, vehicle_from_dict


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class VehicleRequest(Body):
    vehicle: str | dict[str, Any] = "sports"
    drive: str | None = None

    def car(self) -> Vehicle:
        """A name is a preset's, never a path."""
        return preset(self.vehicle) if isinstance(self.vehicle, str) else vehicle_from_dict(self.vehicle)
