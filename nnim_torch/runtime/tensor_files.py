"""Our safetensors files: named tensors, a format's name and version, a JSON text, and a checksum of it all.

They are written a piece at a time, since the library's own writer needs every tensor whole, and twice.
"""

import json
import math
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .atomic import check_writable, replacing
from .privacy import Readers

DTYPES = {
    "F64": torch.float64,
    "I64": torch.int64,
    "F32": torch.float32,
    "I32": torch.int32,
    "BF16": torch.bfloat16,
    "F16": torch.float16,
    "U8": torch.uint8,
    "BOOL": torch.bool,
}
_LONGEST_HEADER = 100_000_000  # bytes, as the format says


class Pieces(NamedTuple):
    """A tensor, as runs of its rows."""

    dtype: torch.dtype
    shape: tuple[int, ...]
    runs: Iterable[Tensor]

    @classmethod
    def of(cls, tensor: "Tensor | Pieces") -> "Pieces":
        return tensor if isinstance(tensor, Pieces) else cls(tensor.dtype, tuple(tensor.shape), [tensor])


def write(
    path: Path, form: str, version: int, values: Any, tensors: Mapping[str, Tensor | Pieces], readers: Readers
) -> None:
    """Whole or not at all. The pieces are taken in the order of the names."""
    pieces, text = {name: Pieces.of(tensors[name]) for name in sorted(tensors)}, json.dumps(values)
    dtype_names, entries, end = {dtype: name for name, dtype in DTYPES.items()}, dict[str, Any](), 0
    for name in sorted(pieces, key=lambda name: -pieces[name].dtype.itemsize):  # which keeps each aligned
        dtype, shape, _ = pieces[name]
        first, end = end, end + dtype.itemsize * math.prod(shape)
        entries[name] = {"dtype": dtype_names[dtype], "shape": shape, "data_offsets": [first, end]}

    def header(crc: str) -> bytes:
        metadata = {"format": form, "version": str(version), "values": text, "crc32": crc}
        written = json.dumps({"__metadata__": metadata, **entries}).encode()
        written += b" " * (-len(written) % 8)
        return len(written).to_bytes(8, "little") + written

    with replacing(path, readers) as draft, draft.open("wb") as file:
        start, crc = len(header("0" * 8)), Checksum(text)
        for name, (dtype, shape, runs) in pieces.items():
            file.seek(start + entries[name]["data_offsets"][0])
            crc.start(name, dtype, shape)
            for run in runs:
                file.write(crc.add(bytes_of(run)))
        file.seek(0)
        file.write(header(str(crc)))


class Checksum:
    """The CRC-32 of the JSON text, and then of each tensor's name, type, shape and bytes, by name."""

    def __init__(self, text: str) -> None:
        self._crc = zlib.crc32(text.encode())

    def start(self, name: str, dtype: torch.dtype, shape: Iterable[int]) -> None:
        self.add(f"{name} {dtype} {list(shape)}".encode())

    def add(self, content: Any) -> Any:
        self._crc = zlib.crc32(content, self._crc)
        return content

    def __str__(self) -> str:
        return f"{self._crc:08x}"


def bytes_of(tensor: Tensor) -> Any:
    return tensor.cpu().contiguous().view(-1).view(torch.uint8).numpy().data if tensor.numel() else b""


def header_of(path: Path) -> tuple[dict[str, Any], int] | None:
    """The header, and where the tensors start. It is empty if damaged; None for another kind of file."""
    with path.open("rb") as file:
        size = int.from_bytes(file.read(8), "little")
        if size > _LONGEST_HEADER or (first := file.read(1)) != b"{":
            return None
        try:
            return json.loads(first + file.read(max(size - 1, 0))), 8 + size
        except ValueError:
            return {}, 8 + size


def format_name_of(path: Path) -> str | None:
    """Such as "nnim-torch model"; None unless it is a file of ours."""
    metadata = found[0].get("__metadata__") if (found := header_of(path)) else None
    name = metadata.get("format") if isinstance(metadata, dict) else None
    return name if str(name).startswith("nnim-torch ") else None


def is_replaceable(path: Path, form: str) -> bool:
    """Whether nothing is lost by writing a file of that format over it: an earlier one, or a damaged one."""
    if not path.is_file() or not path.stat().st_size or format_name_of(path) == form:
        return True
    header = header_of(path)
    return path.suffix == ".safetensors" and not (header and header[0])


def check_destination(path: Path, form: str) -> None:
    check_writable(path)
    if not is_replaceable(path, form):
        kind = form.removeprefix("nnim-torch ")
        raise ValueError(f"{path}: this file is no stored {kind}, and would be lost. Choose another name.")
