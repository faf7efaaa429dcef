"""The safetensors file that holds a model of any version: named tensors, a JSON text, and a checksum."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from ..arrays.plain_ids import from_json, to_json
from ..runtime import tensor_files
from ..runtime.atomic import nameable
from ..runtime.device import CPU
from ..runtime.memory import empty_matrix, require
from ..runtime.privacy import Readers
from ..runtime.tensor_files import Checksum, Pieces, bytes_of

VERSION = 4
FORMAT = "nnim-torch model"


class Container(NamedTuple):
    version: int
    tensors: dict[str, Tensor]
    values: dict[str, Any]


def write(
    container: Container, path: Path, readers: Readers, spread: dict[str, Pieces] | None = None
) -> None:
    """Tensors that are ``spread`` over ranks come in pieces, in place of this rank's part."""
    tensor_files.write(
        path, FORMAT, container.version, container.values, {**container.tensors, **(spread or {})}, readers
    )


def read(path: Path, device: torch.device) -> Container:
    """With its tensors on the CPU. ``device`` must have room for them too."""
    if not path.is_file():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    try:
        with nameable(path) as name, safe_open(name, "pt", "cpu") as file:
            metadata = file.metadata() or {}
            version = _checked_version(path, metadata)
            for place in (CPU, device):
                require(path.stat().st_size, place, f"{path}: the model", "Use a larger machine.")
            # Copies, so that the model does not depend on the file afterwards.
            tensors = {key: _copied(file.get_tensor(key)) for key in list(file.keys())}
    except SafetensorError as error:
        raise ValueError(f"{path}: {_fault_of(path, error)}") from None
    if _checksum(tensors, metadata.get("values", "")) != metadata.get("crc32"):
        raise ValueError(
            f"{path}: this model is damaged: its checksum is wrong. Copy it again, or fit it anew."
        )
    return Container(version, tensors, json.loads(metadata["values"]))


def packed(names: list[Any]) -> Tensor:
    """Ids or names as JSON, in a tensor of bytes."""
    return torch.from_numpy(np.frombuffer(to_json(names).encode(), dtype=np.uint8).copy())


def unpacked(tensor: Tensor) -> list[Any]:
    return from_json(tensor.numpy().tobytes())


def _copied(tensor: Tensor) -> Tensor:
    return empty_matrix(1, tensor.numel(), CPU, tensor.dtype).view(tensor.shape).copy_(tensor)


def _checked_version(path: Path, metadata: dict[str, str]) -> int:
    if metadata.get("format") != FORMAT:
        raise ValueError(
            f"{path}: this safetensors file is not a model of nnim-torch. Pass what Model.save wrote."
        )
    version = metadata.get("version", "")
    if version.isdecimal() and 1 <= int(version) <= VERSION:
        return int(version)
    cause = (
        "newer than this release. Upgrade nnim-torch" if version.isdecimal() and int(version) else "damaged"
    )
    raise ValueError(f"{path}: this model has format version {version!r}, and is {cause}.")


def _fault_of(path: Path, error: SafetensorError) -> str:
    with path.open("rb") as file:
        start = file.read(9)
    if len(start) < 9 or start[8:] == b"{":
        return f"this model is cut short or damaged ({error}). Copy it again, or fit it anew."
    return "this is not a model of nnim-torch, nor any safetensors file. Pass what Model.save wrote."


def _checksum(tensors: dict[str, Tensor], text: str) -> str:
    crc = Checksum(text)
    for name, tensor in sorted(tensors.items()):
        crc.start(name, tensor.dtype, tensor.shape)
        crc.add(bytes_of(tensor))
    return str(crc)
