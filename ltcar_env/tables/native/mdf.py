"""ASAM MDF, through `asammdf`. Each group of channels has a clock of its own."""

import io

from ltcar_env.core.errors import InputError
from ltcar_env.tables import limits, units
from ltcar_env.tables.channels import Channel, Recording, Wanted, check_size, distinct, recording_of


def read_mdf(content: bytes, wanted: Wanted) -> Recording:
    """The channels of numbers, converted to the physical values and units that the file gives."""
    from asammdf import MDF

    with MDF(io.BytesIO(content), process_bus_logging=False) as file:
        places = [
            (group, index, channel.name)
            for group, each in enumerate(file.groups)
            for index, channel in enumerate(each.channels)
            if index != file.masters_db.get(group) and each.channel_group.cycles_nr > 1
        ]
        by_name = dict(zip(distinct([name for *_, name in places]), places, strict=True))
        picked = wanted(list(by_name))
        if not picked and any(name.startswith("CAN_DataFrame") for name in by_name):
            raise InputError("the MDF file holds raw CAN frames; decode them with the car's DBC file first")
        channels, values, unpacked = {}, 0, 0
        for name, (group, index, _) in by_name.items():
            if name not in picked:
                continue
            about = file.groups[group].channel_group
            values += about.cycles_nr
            check_size(about.cycles_nr, values // about.cycles_nr)
            unpacked = max(unpacked, about.cycles_nr * about.samples_byte_nr)
            if unpacked > 4 * limits.MAX_UNPACKED_BYTES:
                raise InputError("a group of the MDF file unpacks to over the limit of 1 GB; cut it")
            signal = file.get(group=group, index=index)
            if signal.samples.ndim == 1 and signal.samples.dtype.kind in "fiu":
                unit = units.spelled(signal.unit) or None
                channels[name] = Channel(signal.samples.astype(float), unit, signal.timestamps.astype(float))
    return recording_of(channels)
