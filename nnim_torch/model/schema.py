"""Format versions 2 to 4 of a model's file. docs/model-file.md describes it.

The file is a tree of parts. ``PARTS`` gives each kind of part and each of its keys a name in the file, beside
the class and the attribute that hold it in the code. The code's names may change. The file's may not.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..features.encoders import Categories, Counts, Numbers, Text
from ..features.encoding import Encoding
from ..features.formats import Format
from ..features.text_models import TextModel
from ..means import Scale
from ..plus.across import Across
from ..plus.blend import Blend
from ..plus.embeddings import Embeddings
from ..plus.embeddings.community import Community
from ..plus.embeddings.degrees import Degrees
from ..plus.embeddings.factors import Factors
from ..plus.embeddings.features import FeatureEmbedding, Reduction
from ..plus.embeddings.other_side import OtherSide
from ..plus.estimator import Estimator
from ..plus.landmarks import Nearness
from ..plus.predictor import FromGuesses, Predictor
from ..plus.signals.forms import ContactMean, Likeness, Link, Logistic, LogOdds, Regression
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from .container import packed, unpacked


@dataclass(frozen=True)
class Part:
    holder: type
    keys: dict[str, str]  # the file's key: the attribute
    names: tuple[str, ...] = ()  # the keys that are lists of ids or names, which are kept as JSON in a tensor


PARTS = {
    "predictor": Part(
        Predictor,
        {
            "embeddings": "embeddings",
            "signals": "signals",
            "blend": "blend",
            "fallback": "fallback",
            "is core": "is_core",
            "meaning": "meaning",
            "estimator": "estimator",
            "from guesses": "from_guesses",
        },
    ),
    "across": Part(
        Across,
        {
            "table": "table",
            "fallback": "fallback",
            "is core": "is_core",
            "meaning": "meaning",
            "estimator": "estimator",
        },
    ),
    "from guesses": Part(
        FromGuesses,
        {"signals": "signals", "blend": "blend", "centre": "centre", "gates": "gates", "own": "own"},
    ),
    "estimator": Part(
        Estimator,
        {
            "scale": "scale",
            "moments": "moments",
            "slopes": "slopes",
            "intercept": "intercept",
            "limits": "limits",
            "smearing": "smearing",
            "least spread": "least_spread",
            "errors": "errors",
            "is checked": "is_checked",
        },
    ),
    "scale": Part(Scale, {"median": "median", "unit": "unit", "lowest": "lowest", "highest": "highest"}),
    "blend": Part(
        Blend,
        {
            "gates": "gates",
            "offset": "offset",
            "borrowed": "borrowed",
            "base": "base",
            "inner": "inner",
            "outer": "outer",
            "is exclusive": "is_exclusive",
        },
    ),
    "contact mean": Part(
        ContactMean,
        {
            "side": "side",
            "table": "table",
            "mass": "mass",
            "mean": "mean",
            "pseudo-mass": "pseudo_mass",
            "power": "power",
        },
    ),
    "link": Part(Link, {"side": "side", "row of": "row_of", "table": "table"}),
    "logistic": Part(
        Logistic,
        {
            "embeddings": "embeddings",
            "slopes": "slopes",
            "intercept": "intercept",
            "is exclusive": "is_exclusive",
            "mean": "mean",
            "spread": "spread",
        },
    ),
    "log odds": Part(LogOdds, {"source": "source", "below": "below", "above": "above", "scale": "scale"}),
    "regression": Part(Regression, {"embedding": "embedding", "mean": "mean", "slopes": "slopes"}),
    "likeness": Part(Likeness, {"nearness": "nearness", "mean": "mean", "slopes": "slopes"}),
    "nearness": Part(
        Nearness,
        {
            "columns": "columns",
            "scales": "scales",
            "norm": "norm",
            "landmarks": "landmarks",
            "times": "times",
        },
    ),
    "sparse matrix": Part(
        CSR, {"starts": "starts", "columns": "columns", "width": "width", "values": "values"}
    ),
    "embeddings": Part(Embeddings, {"parts": "parts"}),
    "community": Part(Community, {"coordinates": "coordinates", "centroids": "centroids"}),
    "factors": Part(Factors, {"by follows": "by_follows", "by followers": "by_followers"}),
    "degrees": Part(Degrees, {"log degree": "log_degree", "mean": "mean", "spread": "spread"}),
    "features": Part(FeatureEmbedding, {"reduction": "reduction", "tables": "tables", "words": "words"}),
    "other side": Part(OtherSide, {"table": "table"}),
    "reduction": Part(
        Reduction,
        {
            "number axes": "number_axes",
            "token axes": "token_axes",
            "token mean": "token_mean",
            "vector axes": "vector_axes",
            "vector mean": "vector_mean",
        },
    ),
    "encoding": Part(
        Encoding,
        {
            "numeric columns": "numeric_columns",
            "numbers": "numbers",
            "counts": "counts",
            "categories": "categories",
            "texts": "texts",
            "is table": "is_table",
            "formats": "formats",
            "text model": "text_model",
            "embedded": "embedded",
            "are vectors": "are_vectors",
        },
        ("numeric columns", "embedded"),
    ),
    "text model": Part(TextModel, {"name": "name", "probes": "probes", "prepares texts": "prepares_texts"}),
    "format": Part(
        Format,
        {
            "column": "column",
            "kind": "kind",
            "thousands": "thousands",
            "pattern": "pattern",
            "is day first": "is_day_first",
            "width": "width",
        },
        ("column",),
    ),
    "numbers": Part(Numbers, {"columns": "columns", "statistics": "statistics"}, ("columns",)),
    "counts": Part(Counts, {"columns": "columns", "rarity": "rarity"}, ("columns",)),
    "categories": Part(Categories, {"column": "column", "values": "values"}, ("column", "values")),
    "text": Part(Text, {"column": "column", "words": "words", "rarity": "rarity"}, ("column", "words")),
}
_KIND_OF = {part.holder: kind for kind, part in PARTS.items()}


def taken_apart(value: Any, path: str, tensors: dict[str, Tensor]) -> Any:
    """``value`` as plain JSON. Its tensors go into ``tensors``, each named by its path."""
    if isinstance(value, Tensor):
        if (seen := next((name for name, tensor in tensors.items() if tensor is value), None)) is not None:
            return {"tensor": seen}
        tensors[path] = value
        return {"tensor": path}
    if isinstance(value, list):
        return [taken_apart(item, f"{path}/{place}", tensors) for place, item in enumerate(value)]
    if isinstance(value, dict):
        return {"named": {name: taken_apart(item, f"{path}/{name}", tensors) for name, item in value.items()}}
    if (kind := _KIND_OF.get(type(value))) is None:
        return value
    items = {key: getattr(value, attribute) for key, attribute in PARTS[kind].keys.items()}
    items |= {key: packed([items[key]]) for key in PARTS[kind].names}
    return {"part": kind} | {key: taken_apart(item, f"{path}/{key}", tensors) for key, item in items.items()}


def put_together(saved: Any, tensors: dict[str, Tensor], device: torch.device) -> Any:
    """The reverse. Only the classes in ``PARTS`` are ever made."""
    if isinstance(saved, list):
        return [put_together(item, tensors, device) for item in saved]
    if not isinstance(saved, dict):
        return saved
    if "tensor" in saved:
        tensors[saved["tensor"]] = tensors[saved["tensor"]].to(device)  # once, however often it is named
        return tensors[saved["tensor"]]
    if "named" in saved:
        return {name: put_together(item, tensors, device) for name, item in saved["named"].items()}
    part = PARTS[saved["part"]]
    keys = part.keys.keys() & saved.keys()  # the older versions lack some
    items = {key: put_together(saved[key], tensors, CPU if key in part.names else device) for key in keys}
    for key in keys & set(part.names):
        (names,) = unpacked(items[key])
        items[key] = names if key == "column" or names is None else list(names)
    return part.holder(**{part.keys[key]: item for key, item in items.items()})
