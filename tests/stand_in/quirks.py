"""What CUDA may legally do otherwise than a CPU."""

import torch

aten = torch.ops.aten


_noise = torch.Generator().manual_seed(1)


EMPTY = {"empty", "empty_like", "new_empty", "empty_strided", "new_empty_strided"}


def with_quirks(operator, base, arguments, options):
    if base == "topk" and arguments[0].dim():  # the last among ties, and no order unless asked for
        own, k, dim, largest, in_order = [*arguments, *(None, None, -1, True, True)[len(arguments) :]]
        values, places = own.flip(dim).topk(k, dim, largest, in_order)
        return values, own.shape[dim] - 1 - places
    if base == "sort" and not options.get("stable") and arguments[0].dim():
        dim = arguments[1] if len(arguments) > 1 else options.get("dim", -1)
        descending = arguments[2] if len(arguments) > 2 else options.get("descending", False)
        values, places = arguments[0].flip(dim).sort(dim=dim, descending=descending, stable=True)
        return values, arguments[0].shape[dim] - 1 - places
    if base == "index_add" and arguments[0].is_floating_point():
        order = torch.randperm(len(arguments[2]), generator=_noise)
        arguments = [*arguments[:2], arguments[2][order], arguments[3].index_select(arguments[1], order)]
    if (
        operator in (aten.div.Tensor, aten.div_.Tensor)
        and isinstance(arguments[1], int | float)
        and arguments[1]
    ) and arguments[0].is_floating_point():
        return (aten.mul.Tensor if operator is aten.div.Tensor else aten.mul_.Tensor)(
            arguments[0], 1 / arguments[1]
        )
    if base in ("mm", "addmm", "bmm", "baddbmm"):  # another order of summation
        *first, a, b = arguments
        return operator(*first, a.flip(-1), b.flip(-2), **options)
    if base == "_linalg_eigh":  # another solver: other signs, and another basis where eigenvalues repeat
        order = torch.randperm(len(arguments[0]), generator=_noise)
        whole = arguments[0].tril() + arguments[0].tril(-1).T
        values, vectors = operator(whole[order][:, order], *arguments[1:], **options)
        signs = torch.randint(2, values.shape, generator=_noise) * 2 - 1
        return values, (vectors[order.argsort()] * signs).T.contiguous().T
    result = operator(*arguments, **options)
    if base in EMPTY:  # the caching allocator hands out used memory
        result.fill_(
            float("nan")
            if result.is_floating_point()
            else True
            if result.dtype == torch.bool
            else torch.iinfo(result.dtype).max - 1
        )
    return result
