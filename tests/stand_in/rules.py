"""What CUDA refuses, and a CPU lets pass."""

import re
from functools import cache
from importlib.resources import files

import torch

from .counts import PRODUCTS, site, stats, sync


class DeviceRuleError(RuntimeError):
    pass


@cache
def facts(operator):
    name, schema = operator._schema.name.removeprefix("aten::"), operator._schema
    written = [(i, a.name) for i, a in enumerate(schema.arguments) if a.alias_info and a.alias_info.is_write]
    is_view = (
        any(r.alias_info and not r.alias_info.is_write for r in schema.returns)
        or torch.Tag.inplace_view in operator.tags
    )
    base = name.rstrip("_")
    takes_scalars = torch.Tag.pointwise in operator.tags or base in {
        "fill",
        "masked_fill",
        "index_fill",
        "index_put",
        "_index_put_impl",
        "where",
        "le",
        "lt",
        "ge",
        "gt",
        "eq",
        "ne",
        "copy",
        "floor_divide",
        "__and",
        "__or",
    }
    return name, base, written, is_view or name in ("_unsafe_view", "unsafe_split"), takes_scalars


@cache
def cpu_only():
    text = files("torchgen").joinpath("packaged/ATen/native/native_functions.yaml").read_text()
    found = set()
    for entry in text.split("\n- func: ")[1:]:
        keys = {k.strip() for line in re.findall(r"^    ([\w, ]+):", entry, re.M) for k in line.split(",")}
        if "CPU" in keys and "CUDA" not in keys and not any(k.startswith("Composite") for k in keys):
            found.add(entry.split("(")[0])
    return found


INDEXING = {"index", "index_put", "_index_put_impl", "_unsafe_index"}


def check_devices(operator, arguments, options, tensors, device):
    name, base, written, _, takes_scalars = facts(operator)
    if name in ("copy_", "_to_copy") or (name.endswith("_like") or name.startswith("new_")):
        return
    allowed = set()
    if base in INDEXING:
        if not arguments[0].is_cuda:
            raise DeviceRuleError(
                f"{name}: indices should be either on cpu or on the same device as the indexed tensor (cpu) "
                f"at {site()}"
            )
        allowed = {id(index) for index in arguments[1] if index is not None}
    outputs = {id(arguments[i] if i < len(arguments) else options.get(key)) for i, key in written}
    for tensor in tensors:
        if tensor.is_cuda:
            if tensor.device != device:
                raise DeviceRuleError(
                    f"{name}: found at least two devices, {device} and {tensor.device}, at {site()}"
                )
        elif id(tensor) in allowed:
            stats.h2d += tensor.nbytes
            sync("H2D")
        elif tensor.dim() or not takes_scalars or id(tensor) in outputs:
            raise DeviceRuleError(
                f"{name}: Expected all tensors to be on the same device, but found {device} and cpu, at "
                f"{site()}"
            )
        elif base in INDEXING:
            sync("H2D")


def check_kernel(operator, arguments, tensors):
    name, base, *_ = facts(operator)
    if operator.name().removeprefix("aten::") in cpu_only():
        raise DeviceRuleError(f"{name} has no CUDA kernel, at {site()}")
    first = next((t for t in tensors if t.is_cuda), None)
    if first is None:
        return
    stats.kinds[base, first.dtype] += 1
    if base in PRODUCTS and not first.is_floating_point():
        raise DeviceRuleError(f'"{name}_cuda" not implemented for {first.dtype}, at {site()}')


def check_races(base, arguments, options):
    """On a CPU the last write wins. On CUDA any may."""
    if base == "index_copy":
        _, dim, index, source = arguments[:4]
        if index.unique().numel() == index.numel():
            return
        ordered, order = index.sort()
        again = (ordered[1:] == ordered[:-1]).nonzero()[:, 0]
        clash = not source.index_select(dim, order[again]).equal(source.index_select(dim, order[again + 1]))
    elif base == "index_put" and not (len(arguments) > 3 and arguments[3]) and arguments[2].numel() > 1:
        index = tuple(slice(None) if i is None else i for i in arguments[1])
        probe = arguments[0].clone()
        probe[index] = arguments[2]
        clash = not torch.equal(probe[index].nan_to_num(), arguments[2].expand_as(probe[index]).nan_to_num())
    elif base == "scatter" and isinstance(arguments[3], torch.Tensor):
        own, dim, index, source = arguments[:4]
        clash = not torch.equal(own.clone().scatter_(dim, index, source).gather(dim, index), source)
    else:
        return
    if clash:
        raise DeviceRuleError(
            f"{base}: one place is written twice with different values, a race on CUDA, at {site()}"
        )
