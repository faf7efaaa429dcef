"""The file of ``Graph.save_edges``. docs/scaling.md has its schema."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from ..arrays.labels import no_labels
from ..arrays.nodes import Nodes
from ..arrays.text_ids import TextIds
from ..runtime import tensor_files
from ..runtime.arrays import examples
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.progress import progress_bar
from ..runtime.sparse import CSR
from ..tables.folders import files_named
from .edge_types import Layers
from .network import Network

FORMAT, VERSION = "nnim-torch graph", 2
_BYTES_AT_ONCE = 1 << 24
_KINDS = {"starts": "I64", "columns": "I32", "weights": "F32", "id text": "U8", "id starts": "I32"}


def write(network: Network, path: Path) -> None:
    ids, layers = _as_text(network), network.layers
    starts, text = TextIds(ids).buffers()
    tensors = {"id starts": torch.tensor(starts, device=CPU), "id text": torch.tensor(text, device=CPU)}
    matrices = {f"types/{place}/": each for place, each in enumerate(layers.matrices if layers else ())}
    for prefix, matrix in ({"": network.follows} | matrices).items():
        parts = {"starts": matrix.starts, "columns": matrix.columns, "weights": matrix.values}
        tensors |= {prefix + name: part for name, part in parts.items() if part is not None}
    types = layers and [
        {"name": name, "weight unit": unit} for name, unit in zip(layers.names, layers.units, strict=True)
    ]
    values = {
        "weight unit": network.weight_unit,
        "accounts": len(network.nodes.accounts) if network.nodes.has_two_sides else None,
        "types": types,
        "read with": network.read_with,
        "side names": network.nodes.side_names,
    }
    tensor_files.write(path, FORMAT, VERSION, values, tensors, network.readers)


def _as_text(network: Network) -> Any:
    if isinstance(network.node_ids, TextIds):
        return network.node_ids.array
    ids = pa.array(map(str, network.node_ids), pa.string())
    for side in (ids[: len(network.nodes.account_ids)], ids[len(network.nodes.account_ids) :]):
        counts = pc.value_counts(side)
        if len(twice := counts.field("values").filter(pc.greater(counts.field("counts"), 1))):
            raise ValueError(
                f"graph: ids are stored as text, and several are written {examples(twice.to_pylist())}."
            )
    return ids


def file_among(paths: Sequence[Path]) -> Path | None:
    """The safetensors file that the ``paths`` name, if that is all. It may be damaged."""
    files = [file for path in paths for file in (files_named(path) if "*" in str(path) else [path])]
    if len(files) != 1 or not files[0].is_file():
        return None
    return (
        files[0]
        if files[0].suffix == ".safetensors" or tensor_files.header_of(files[0]) is not None
        else None
    )


def read(path: Path, progress: bool | str = False) -> Network:
    """Without labels. The kernels trust a matrix, so every byte is checked first.

    The content is copied, since a mapped file that is overwritten changes the graph or kills the process.
    Only a rank maps it, until it has copied its own rows.
    """
    header, start = tensor_files.header_of(path) or ({}, 0)
    try:
        metadata = header.pop("__metadata__", None if header else {"format": FORMAT})
        _check_format(path, metadata or {})
        is_a_rank = torch.distributed.is_available() and (
            torch.distributed.is_torchelastic_launched() or torch.distributed.is_initialized()
        )
        content = _checked_content(path, header, start, metadata, progress, is_mapped=is_a_rank)
        return _network_in(content, header, metadata)
    except (
        _DamageError,
        KeyError,
        IndexError,
        TypeError,
        AttributeError,
        json.JSONDecodeError,
        pa.ArrowInvalid,
    ) as error:
        cause = error if isinstance(error, _DamageError) else "its header is wrong"
        raise ValueError(
            f"{path}: this stored graph is damaged: {cause}. Copy it again, or convert it anew."
        ) from None


class _DamageError(Exception):
    pass


def _check_format(path: Path, metadata: dict[str, str]) -> None:
    if metadata.get("format") != FORMAT:
        what = (
            "a model, which goes after --model"
            if metadata.get("format") == "nnim-torch model"
            else "no stored graph"
        )
        raise ValueError(
            f"{path}: this safetensors file is {what}. Pass the edges, or what nnim convert wrote."
        )
    if not metadata["version"].isdecimal() or not int(metadata["version"]):
        raise _DamageError("its version is no number")
    if int(metadata["version"]) > VERSION:
        raise ValueError(f"{path}: this graph has format version {metadata['version']}. Upgrade nnim-torch.")


def _checked_content(
    path: Path,
    header: dict[str, Any],
    start: int,
    metadata: dict[str, str],
    progress: bool | str,
    is_mapped: bool,
) -> Tensor:
    """The bytes after the header. Even a mapped file is checked by plain reads, which hold none of it."""
    size = max(each["data_offsets"][1] for each in header.values())
    crc = tensor_files.Checksum(metadata["values"])
    if path.stat().st_size != start + size:
        raise _DamageError(f"it has {path.stat().st_size:,} bytes, and should have {start + size:,}")
    nodes, held = header["starts"]["shape"][0] - 1, _BYTES_AT_ONCE if is_mapped else size
    require(held, CPU, f"{path}: the graph", "Use a larger machine, or spread it over several with torchrun.")
    content = np.empty(held, np.uint8)
    with (
        path.open("rb") as file,
        progress_bar(progress, "Opening", total=size, unit="B", unit_scale=True) as bar,
    ):
        for name, entry in sorted(header.items()):
            (first, end), kind = entry["data_offsets"], name.rpartition("/")[2]
            dtype = tensor_files.DTYPES[_KINDS[kind]]
            if entry["dtype"] != _KINDS[kind] or end - first != dtype.itemsize * math.prod(entry["shape"]):
                raise _DamageError(f"{name!r} has the wrong size")
            crc.start(name, dtype, entry["shape"])
            file.seek(start + first)
            for at in range(first, end, _BYTES_AT_ONCE):
                buffer = content[0 if is_mapped else at :][: min(end - at, _BYTES_AT_ONCE)].data
                piece = crc.add(buffer[: file.readinto(buffer)])
                if kind == "columns" and np.frombuffer(piece, np.uint32).max() >= nodes:
                    raise _DamageError("an edge names a user whom it lacks")
                bar.update(len(piece))
    if str(crc) != metadata["crc32"]:
        raise _DamageError("its checksum is wrong")
    # Copy on write: nothing writes to it, but torch and Numba want arrays that could be written to.
    return torch.from_numpy(np.memmap(path, np.uint8, "c")[start:] if is_mapped else content)


def _network_in(content: Tensor, header: dict[str, Any], metadata: dict[str, str]) -> Network:
    values = json.loads(metadata["values"])

    def tensor(name: str) -> Tensor:
        first, end = header[name]["data_offsets"]
        return content[first:end].view(tensor_files.DTYPES[header[name]["dtype"]])

    nodes = len(tensor("id starts")) - 1
    ids = pa.StringArray.from_buffers(
        nodes, *(pa.py_buffer(tensor(n).numpy().copy()) for n in ("id starts", "id text"))
    )
    ids.validate(full=True)

    def matrix(prefix: str) -> CSR:
        starts, columns = tensor(f"{prefix}starts"), tensor(f"{prefix}columns")
        weights = tensor(f"{prefix}weights") if f"{prefix}weights" in header else None
        is_whole = len(starts) == nodes + 1 and (int(starts[0]), int(starts[-1])) == (0, len(columns))
        if (
            not is_whole
            or (np.diff(starts.numpy()) < 0).any()
            or len(columns if weights is None else weights) != len(columns)
        ):
            raise _DamageError("its rows do not fit together")
        return CSR(starts, columns, nodes, weights)

    layers, types = None, values["types"] or []
    if types:
        matrices = [matrix(f"types/{place}/") for place in range(len(types))]
        layers = Layers([each["name"] for each in types], matrices, [each["weight unit"] for each in types])
    accounts, names = values["accounts"], tuple(values.get("side names", ("", "")))
    sides = (
        Nodes.on_one_side(TextIds(ids))
        if accounts is None
        else Nodes.on_two_sides(TextIds(ids), accounts, names=names)
    )
    parts = matrix(""), no_labels(nodes), sides, values["weight unit"]
    return Network(*parts, layers=layers, read_with=values.get("read with"), checksum=metadata["crc32"])
