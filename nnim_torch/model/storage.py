"""A model's contents to the parts of its file, and back."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ..runtime.device import CPU
from .accounts import Accounts
from .container import VERSION, Container, packed, unpacked
from .contents import Contents
from .older import version2
from .older.version1 import PredictorV1
from .schema import put_together, taken_apart

_LARGE = 1 << 22  # bytes; a smaller tensor is simply copied


def to_container(contents: Contents) -> Container:
    """A model that was read from version 1 is written as version 1."""
    ids, predictor = contents.accounts.ids, contents.predictor
    tensors = {
        "reached": contents.reached,
        "account_ids": packed([] if isinstance(ids, range) else list(ids)),
        "label_names": packed(contents.label_names),
    }
    values: dict[str, Any] = {
        "is_mutual": contents.is_mutual,
        "is_bipartite": contents.is_bipartite,
        "validation": contents.validation,
        "numbered": len(ids) if isinstance(ids, range) else None,
    }
    if isinstance(predictor, PredictorV1):
        return Container(1, predictor.tensors | tensors, predictor.values | values)
    values["predictor"] = taken_apart(predictor, "predictor", tensors)
    values["type_weights"] = contents.type_weights
    values["describes_accounts"] = contents.describes_accounts
    values["is_weighted"] = contents.is_weighted
    values["encoding"] = taken_apart(version2.as_stored(contents.encoding), "encoding", tensors)
    return Container(VERSION, {name: _on_its_own(tensor) for name, tensor in tensors.items()}, values)


def from_container(container: Container, device: torch.device) -> Contents:
    version, tensors, values = container
    ids, names, reached = (tensors.pop(name) for name in ("account_ids", "label_names", "reached"))
    if version == 1:
        predictor = PredictorV1({name: each.to(device) for name, each in tensors.items()}, values)
        encoding = None
    else:
        predictor = put_together(values["predictor"], tensors, device)
        encoding = version2.migrated(put_together(values["encoding"], tensors, CPU))
    account_ids = unpacked(ids) if values["numbered"] is None else range(values["numbered"])
    labels_accounts = values["is_bipartite"] and not predictor.is_core[len(account_ids) :].any()
    return Contents(
        predictor=predictor,
        encoding=encoding,
        reached=reached.to(device),
        is_mutual=values["is_mutual"],
        is_bipartite=values["is_bipartite"],
        accounts=Accounts(account_ids),
        label_names=unpacked(names),
        validation=values["validation"],
        type_weights=values.get("type_weights"),
        describes_accounts=values.get("describes_accounts", labels_accounts),
        is_weighted=values.get("is_weighted", False),
    )


def as_if_loaded(contents: Contents) -> Contents:
    """With its tensors laid out as loaded ones are, since another layout would round another way."""
    tensors: dict[str, Tensor] = {}
    saved = taken_apart(contents.predictor, "predictor", tensors)
    tensors = {name: _on_its_own(tensor) for name, tensor in tensors.items()}
    return replace(contents, predictor=put_together(saved, tensors, contents.reached.device))


def _on_its_own(tensor: Tensor) -> Tensor:
    """Contiguous, and in memory that no other tensor shares."""
    is_so = tensor.is_contiguous() and tensor.untyped_storage().nbytes() == tensor.nbytes > _LARGE
    return tensor if is_so else tensor.clone(memory_format=torch.contiguous_format)
