"""MATLAB's .mat files: up to version 7 through SciPy, and version 7.3, which is HDF5, through `h5py`.

Both are read as a tree of structs whose leaves are arrays.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.tables import limits, units
from ltcar_env.tables.channels import Channel, Recording, Wanted, check_size, recording_of

_HEADER_BYTES, _COMPRESSED = 128, 15
_MAX_DEPTH, _MAX_VARIABLES, _MAX_COLUMNS = 6, 20_000, 100


def read_matlab(content: bytes, wanted: Wanted) -> Recording:
    """Each vector under its name, like `run.speed`.

    The columns of a matrix are `data:1` and so on, or from `position[0]` if they are few enough for a vector's axes.
    A struct of `Time`, `Value` and `Units`, as MoTeC exports each channel, is a channel with a clock of its own.
    """
    is_hdf5 = not content.startswith(b"MATLAB 5.0")
    tree = _hdf5_tree(content) if is_hdf5 else _version_5_tree(content)
    # The name of the one struct that holds everything says nothing of its fields.
    while len(tree) == 1 and isinstance(only := next(iter(tree.values())), dict):
        tree = only
    found = dict(_leaves(tree, ""))
    if not found:
        raise InputError(
            "the file holds no vectors of numbers; save a table or a timeseries as a struct of its columns"
        )
    picked, channels, count = wanted(list(found)), {}, 0
    for name, (array, column, unit, time) in found.items():
        if name in picked:
            count += (rows := max(array.shape))
            check_size(rows, count // rows)
            values = np.asarray(array, float).reshape(array.shape[0], -1)
            values = (values if len(values) == rows else values.T)[:, column]
            channels[name] = Channel(values, unit, None if time is None else np.asarray(time, float).ravel())
    return recording_of(channels)


def _leaves(tree: dict[str, Any], prefix: str) -> Iterator[tuple[str, tuple[Any, int, str | None, Any]]]:
    """Each column's name, then its array, its place in that, its unit and its own times."""
    for key, value in tree.items():
        name, unit, time = prefix + key, None, None
        if isinstance(value, dict):
            fields = {field.lower().rstrip("s"): inner for field, inner in value.items()}
            samples = fields.get("value", fields.get("data"))
            if not _is_numbers(samples):
                yield from _leaves(value, f"{name}.")
                continue
            value, stated, time = samples, fields.get("unit"), fields.get("time")
            unit = units.spelled(stated) or None if isinstance(stated, str) else None
            time = time if _are_times_of(time, value) else None
        if _is_numbers(value) and (count := math.prod(value.shape) // max(value.shape)) <= _MAX_COLUMNS:
            for column in range(count):
                label = name if count == 1 else f"{name}[{column}]" if count <= 3 else f"{name}:{column + 1}"
                yield label, (value, column, unit, time)


def _is_numbers(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in "fiu" and 0 < value.ndim < 3 and value.size > 1


def _are_times_of(time: Any, samples: Any) -> bool:
    return _is_numbers(time) and time.size == max(samples.shape)


def _version_5_tree(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    _check_unpacked_size(content)
    variables = whosmat(io.BytesIO(content))
    names = [
        name
        for name, shape, kind in variables
        if kind not in ("cell", "sparse") and (kind != "struct" or math.prod(shape) == 1)
    ]
    tree = loadmat(io.BytesIO(content), variable_names=names, simplify_cells=True)
    return {name: value for name, value in tree.items() if not name.startswith("__")}


def _check_unpacked_size(content: bytes) -> None:
    """SciPy unpacks a variable whatever its size. Here each is unpacked in pieces, which are not kept."""
    order, start, total = "<" if content[126:128] == b"IM" else ">", _HEADER_BYTES, 0
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            packed = content[start + 8 : start + 8 + size]
            while packed and total <= limits.MAX_UNPACKED_BYTES and not stream.eof:
                total += len(stream.decompress(packed, 2**24))
                packed = stream.unconsumed_tail
        if total > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"the file unpacks to over the limit of {limits.MAX_UNPACKED_BYTES / 1e6:g} MB")
        start += 8 + size


def _hdf5_tree(content: bytes) -> dict[str, Any]:
    """The leaves are datasets, which are read only when they are wanted."""
    import h5py

    seen = 0

    def branch(group: Any, depth: int) -> dict[str, Any]:
        nonlocal seen
        tree = {}
        for name in group:
            if (seen := seen + 1) > _MAX_VARIABLES:
                raise InputError(f"the file has more than the limit of {_MAX_VARIABLES} variables")
            # Other links, and datasets that are stored elsewhere, would open other files.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Group):
                tree[name] = branch(item, depth + 1) if depth < _MAX_DEPTH else {}
            elif isinstance(item, h5py.Dataset) and item.shape and not (item.external or item.is_virtual):
                tree[name] = _hdf5_leaf(item)
        return tree

    return branch(h5py.File(io.BytesIO(content), "r"), 0)


def _hdf5_leaf(dataset: Any) -> Any:
    kind = dataset.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if math.prod(dataset.chunks or ()) > limits.MAX_VALUES:
        return None
    if kind == "char":
        return "".join(map(chr, dataset[()].ravel())) if dataset.size < 100 else None
    return dataset if kind.removeprefix("u").startswith(("double", "single", "int")) else None
