"""Apache Parquet, through `pyarrow`."""

from typing import Any

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.tables import limits, units
from ltcar_env.tables.channels import Channel, Recording, Wanted, as_numbers, check_size, recording_of


def read_parquet(content: bytes, wanted: Wanted) -> Recording:
    """The columns that are no lists. A field of a struct is named like `pose.x`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(content))
    schema = [about.schema.column(index) for index in range(about.num_columns)]
    plain = {column.path: index for index, column in enumerate(schema) if not column.max_repetition_level}
    picked = wanted(list(plain))
    names = [name for name in plain if name in picked]
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    check_size(sum(group.num_rows for group in groups), len(names))
    size = sum(group.column(plain[name]).total_uncompressed_size for group in groups for name in names)
    if size > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"the columns unpack to over the limit of {limits.MAX_UNPACKED_BYTES / 1e6:g} MB")
    # As a dictionary, a long text that many rows repeat is unpacked once.
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names)
    table = file.read(names, use_threads=False)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    channels = {}
    for field, column in zip(table.schema, table.columns, strict=True):
        if (channel := _channel(column)) is not None:
            stated = {key.lower().rstrip(b"s"): value for key, value in (field.metadata or {}).items()}
            unit = units.spelled(stated.get(b"unit", b"").decode(errors="replace"))
            channels[field.name] = channel._replace(unit=channel.unit or unit or None)
    return recording_of(channels)


def _channel(column: Any) -> Channel | None:
    import pyarrow as pa

    if not pa.types.is_dictionary(column.type):
        return as_numbers(column.to_numpy())
    column = column.combine_chunks()
    if (texts := as_numbers(column.dictionary.to_numpy(zero_copy_only=False))) is None:
        return None
    rows = column.indices.cast(pa.int64()).fill_null(-1).to_numpy()
    return texts._replace(values=np.append(texts.values, np.nan)[rows])
