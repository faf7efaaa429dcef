"""A model as one safetensors file.

Each tensor is named by its path among the dataclasses of :class:`Contents`, so their fields are part of
the format. The ids and the label names are JSON, in tensors of bytes. The metadata has the format's name,
its version, the plain values, and a CRC-32 of all that.
"""

import json
import zlib
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from ..files.atomic import check_writable, replacing
from ..graph.plain_ids import from_json, to_json
from ..plus import Scorer
from ..runtime.device import CPU
from ..runtime.memory import empty_matrix, require
from .accounts import Accounts
from .contents import Contents

_FORMAT, _VERSION = "nnim-torch model", 1
_PLAIN = ("is_mutual", "is_bipartite", "validation")


def standardised(contents: Contents) -> Contents:
    """With its tensors laid out as loaded ones are, since another layout would round another way."""
    tensors, values = _taken_apart(contents.scorer)
    return replace(contents, scorer=_put_together(Scorer, "scorer", tensors, values))


def save(contents: Contents, path: Path) -> None:
    check_writable(path, [])
    tensors, values = _taken_apart(contents.scorer)
    tensors = {name: tensor.cpu() for name, tensor in (tensors | {"reached": contents.reached}).items()}
    ids = contents.accounts.ids
    values |= {name: getattr(contents, name) for name in _PLAIN} | {
        "numbered": len(ids) if isinstance(ids, range) else None
    }
    for name, listed in {
        "account_ids": [] if isinstance(ids, range) else ids,
        "label_names": contents.label_names,
    }.items():
        tensors[name] = torch.from_numpy(np.frombuffer(to_json(list(listed)).encode(), dtype=np.uint8).copy())
    text = json.dumps(values)
    metadata = {
        "format": _FORMAT,
        "version": str(_VERSION),
        "values": text,
        "crc32": _checksum(tensors, text),
    }
    with replacing(path) as draft:
        try:
            save_file(tensors, draft, metadata)
        except SafetensorError as error:
            raise OSError(f"{path}: cannot write there ({error}). Is the disk full?") from None


def load(path: Path, device: torch.device) -> Contents:
    if not path.is_file():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    try:
        with safe_open(path, "pt", "cpu") as file:
            metadata = file.metadata() or {}
            _check_version(path, metadata)
            for place in (CPU, device):
                require(path.stat().st_size, place, f"{path}: the model", "Use a larger machine.")
            # Copies, so that the model does not depend on the file afterwards.
            tensors = {name: _copied(file.get_tensor(name)) for name in list(file.keys())}
    except SafetensorError as error:
        raise ValueError(f"{path}: {_fault_of(path, error)}") from None
    if _checksum(tensors, metadata.get("values", "")) != metadata.get("crc32"):
        raise ValueError(
            f"{path}: this model is damaged: its checksum is wrong. Copy it again, or fit it anew."
        )

    values = json.loads(metadata["values"])
    ids, names = (from_json(tensors.pop(name).numpy().tobytes()) for name in ("account_ids", "label_names"))
    tensors = {name: tensor.to(device) for name, tensor in tensors.items()}
    return Contents(
        scorer=_put_together(Scorer, "scorer", tensors, values),
        reached=tensors["reached"],
        accounts=Accounts(ids if values["numbered"] is None else range(values["numbered"])),
        label_names=names,
        **{name: values[name] for name in _PLAIN},
    )


def _copied(tensor: Tensor) -> Tensor:
    if tensor.dtype != torch.float32 or tensor.numel() < 1 << 20:
        return tensor.clone()
    return empty_matrix(1, tensor.numel(), CPU).view(tensor.shape).copy_(tensor)


def _check_version(path: Path, metadata: dict[str, str]) -> None:
    if metadata.get("format") != _FORMAT:
        raise ValueError(
            f"{path}: this safetensors file is not a model of nnim-torch. Pass what Model.save wrote."
        )
    if (version := metadata.get("version", "")) != str(_VERSION):
        cause = (
            "newer than this release. Upgrade nnim-torch"
            if version.isdecimal() and int(version) > _VERSION
            else "damaged"
        )
        raise ValueError(f"{path}: this model has format version {version!r}, and is {cause}.")


def _fault_of(path: Path, error: SafetensorError) -> str:
    with path.open("rb") as file:
        start = file.read(9)
    if len(start) < 9 or start[8:] == b"{":
        return f"this model is cut short or damaged ({error}). Copy it again, or fit it anew."
    return "this is not a model of nnim-torch, nor any safetensors file. Pass what Model.save wrote."


def _checksum(tensors: dict[str, Tensor], text: str) -> str:
    crc = zlib.crc32(text.encode())
    for name, tensor in sorted(tensors.items()):
        crc = zlib.crc32(f"{name} {tensor.dtype} {list(tensor.shape)}".encode(), crc)
        crc = zlib.crc32(tensor.reshape(-1).numpy().view(np.uint8).data, crc)
    return f"{crc:08x}"


def _taken_apart(scorer: Scorer) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The tensors by path, and the other values. Where a tensor comes again, its first path stands."""
    tensors: dict[str, Tensor] = {}
    values: dict[str, Any] = {}
    seen: dict[int, str] = {}

    def visit(value: Any, path: str) -> None:
        if is_dataclass(value):
            for each in fields(value):
                visit(getattr(value, each.name), f"{path}.{each.name}")
        elif isinstance(value, list):
            values[path] = len(value)
            for number, item in enumerate(value):
                visit(item, f"{path}.{number}")
        elif not isinstance(value, Tensor):
            values[path] = value
        elif id(value) in seen:
            values[path] = seen[id(value)]
        else:
            is_own = value.is_contiguous() and value.untyped_storage().nbytes() == value.nbytes > 1 << 22
            seen[id(value)], tensors[path] = (
                path,
                value if is_own else value.clone(memory_format=torch.contiguous_format),
            )

    visit(scorer, "scorer")
    return tensors, values


def _put_together(kind: Any, path: str, tensors: dict[str, Tensor], values: dict[str, Any]) -> Any:
    """The value of this ``kind``. Only our own annotations say which classes are made."""
    if isinstance(kind, UnionType):  # with None
        return (
            None if values.get(path, "") is None else _put_together(get_args(kind)[0], path, tensors, values)
        )
    if get_origin(kind) is list:
        return [_put_together(get_args(kind)[0], f"{path}.{n}", tensors, values) for n in range(values[path])]
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(**{name: _put_together(hint, f"{path}.{name}", tensors, values) for name, hint in hints})
    return tensors[values.get(path, path)] if kind is Tensor else values[path]
