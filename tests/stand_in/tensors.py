"""Tensors that say they are on CUDA, and whose data are on the CPU."""

import time
from functools import cache

import torch
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes

from .counts import WAITS, account, config, count, flat, site, stats, sync
from .quirks import EMPTY, with_quirks
from .rules import INDEXING, DeviceRuleError, check_devices, check_kernel, check_races, facts

CPU = torch.device("cpu")


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, inner, device):
        account(inner)
        layout = (
            {"strides": inner.stride(), "storage_offset": inner.storage_offset()}
            if inner.layout == torch.strided
            else {}
        )
        self = torch.Tensor._make_wrapper_subclass(
            cls, inner.shape, dtype=inner.dtype, device=device, **layout
        )
        self.inner = inner
        return self

    def __init__(self, *_):
        pass

    @classmethod
    def __torch_dispatch__(cls, operator, types, arguments=(), options=None):
        return dispatch(operator, arguments, options or {})

    layout = property(lambda self: self.inner.layout)

    def __repr__(self):
        return f"OnDevice({self.inner}, {self.device})"

    def __format__(self, spec):
        return format(self.item(), spec) if self.dim() == 0 else repr(self)

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(
                f"can't convert {self.device} device type tensor to numpy. Use Tensor.cpu() first."
            )
        return self.detach().cpu().numpy()

    def tolist(self):
        return self.cpu().tolist()

    def new_tensor(self, data, dtype=None):
        return torch.tensor(data, dtype=dtype or self.dtype, device=CPU).to(self.device)

    def data_ptr(self):
        return self.inner.data_ptr()

    def untyped_storage(self):
        return self.inner.untyped_storage()

    def _part(name):
        def part(self):
            with _disable_current_modes():
                return OnDevice(getattr(self.inner, name)(), self.device)

        return part

    values, col_indices, crow_indices, to_dense = map(
        _part, ("values", "col_indices", "crow_indices", "to_dense")
    )


_Generator = torch.Generator


_device_generators = {}


class _GeneratorType(type):
    def __instancecheck__(cls, value):
        return isinstance(value, _Generator)

    def __call__(cls, device="cpu"):
        generator = _Generator()
        if torch.device(device).type == "cuda":
            _device_generators[generator._cdata] = generator
        return generator


class Generator(metaclass=_GeneratorType):
    pass


def unwrapped(value):
    if isinstance(value, OnDevice):
        return value.inner
    if isinstance(value, list | tuple):
        return [unwrapped(each) for each in value]
    return CPU if isinstance(value, torch.device) and value.type == "cuda" else value


@cache
def is_composite(operator):
    return torch._C._dispatch_has_kernel_for_dispatch_key(operator.name(), "CompositeImplicitAutograd")


def dispatch(operator, arguments, options):
    stats.enter()
    try:
        return _dispatch(operator, arguments, options)
    finally:
        stats.leave()


def _dispatch(operator, arguments, options):
    name, base, written, is_view, _ = facts(operator)
    everything = [*flat(arguments), *flat(options.values())]
    tensors = [each for each in everything if isinstance(each, torch.Tensor)]
    source = next((t.device for t in tensors if isinstance(t, OnDevice)), None)
    wanted = options.get("device")
    if wanted is not None and wanted.type == "cuda" and wanted.index is None:
        wanted = torch.device("cuda", config.current)
    target = wanted or source
    is_device_op = source is not None or (wanted is not None and wanted.type == "cuda")
    for generator in (each for each in everything if isinstance(each, _Generator)):
        if (generator._cdata in _device_generators) != is_device_op:
            raise DeviceRuleError(
                f"{name}: Expected a '{'cuda' if is_device_op else 'cpu'}' device type for generator, at "
                f"{site()}"
            )
    if not is_device_op:
        began = time.perf_counter()
        result = operator(*arguments, **options)
        stats.host_seconds += (seconds := time.perf_counter() - began)
        if config.where:
            stats.host_ops[f"{site()} {name}"] += seconds
        return result
    if is_composite(operator):  # under inference_mode
        with Mode():
            stats.leave()
            return operator.decompose(*arguments, **options)

    if source is not None:
        check_devices(operator, arguments, options, tensors, source)
    check_kernel(operator, arguments, tensors)
    inner, settings = unwrapped(arguments), {key: unwrapped(value) for key, value in options.items()}
    if name == "_to_copy" and inner[0].layout != torch.strided:
        settings = {"dtype": settings.get("dtype")}
    if name in ("copy_", "_to_copy"):
        origin, goes_to = (arguments[1], arguments[0].device) if name == "copy_" else (arguments[0], target)
        size = origin.numel() * origin.element_size()
        if (
            origin.device.type != goes_to.type
            and size
            and not (name == "copy_" and origin.dim() == 0 and origin.device == CPU)
        ):
            sync("D2H" if goes_to.type == "cpu" else "H2D")
            stats.d2h, stats.h2d = (
                stats.d2h + size * (goes_to.type == "cpu"),
                stats.h2d + size * (goes_to.type != "cpu"),
            )
    if name in WAITS:
        sync(name.strip("_"), WAITS[name])
    elif name == "repeat_interleave" and options.get("output_size") is None:
        sync(name, 2)
    elif base in INDEXING and any(isinstance(i, OnDevice) and i.dtype == torch.bool for i in arguments[1]):
        sync("mask", int(base == "index" or arguments[2].dim() > 0))
    check_races(base, inner, settings)
    if base == "_linalg_eigh":
        stats.eigh.append((len(inner[0]), str(inner[0].dtype)[6:]))

    result = with_quirks(operator, base, inner, settings) if config.quirks else operator(*inner, **settings)

    mine = {id(t.inner if isinstance(t, OnDevice) else t): t for t in tensors} if written else {}

    def wrapped(value):
        if isinstance(value, list | tuple):
            return (
                type(value)(map(wrapped, value))
                if type(value) in (list, tuple)
                else tuple(map(wrapped, value))
            )
        if not isinstance(value, torch.Tensor):
            return value
        if (own := mine.get(id(value))) is not None:
            if isinstance(own, OnDevice) and (own.shape != value.shape or own.stride() != value.stride()):
                own.data = OnDevice(value, own.device)
            return own
        return OnDevice(value, target) if target.type == "cuda" else value

    answer = wrapped(result)
    mine.clear()  # `wrapped` refers to itself, and that cycle would keep these tensors alive
    if not is_view and base not in EMPTY and name != "_local_scalar_dense":
        count(base, inner, result)
    return answer


class Mode(TorchDispatchMode):
    @classmethod
    def _should_skip_dynamo(cls):
        return False

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        return dispatch(operator, arguments, options or {})


_sparse_csr_tensor = torch.sparse_csr_tensor


def sparse_csr_tensor(*parts, device=None, **options):
    device = torch.device(device) if device is not None else parts[2].device
    if device.type != "cuda":
        return _sparse_csr_tensor(*parts, device=device, **options)
    with _disable_current_modes():
        return OnDevice(_sparse_csr_tensor(*unwrapped(parts[:3]), *parts[3:], device=CPU, **options), device)
