"""Sentence embeddings, by the extra ``[text]``."""

import logging
import time
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...runtime.arrays import Array
from ...runtime.device import CPU
from ...runtime.progress import progress_bar
from ...runtime.threads import slices, torchs_threads
from .cache import opened_cache
from .folders import folder_of, identity_of, load
from .languages import LEAST_OF_TEXTS, LEAST_OF_TOPICS, is_english

# "default" is the first for English, which it reads better and twice as fast, and else the second.
ENGLISH = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"

_PROMPTS_OF_TOPICS, _PROMPTS_OF_TEXTS = ("query",), ("document", "passage", "corpus")
_TEXTS_AT_ONCE = 512  # between two writes to the cache
_WORTH_A_NOTE = 10  # seconds
# A saved model keeps their vectors, and so knows its text model again. They must not change.
_PROBES = ("Jazz pianist and weekend chess player.", "Ich wandere gern in den Bergen.", "42")
_LEAST_COSINE = 0.999  # between a probe's vectors on two devices


@dataclass(frozen=True)
class TextModel:
    name: str  # on the hub, or an absolute folder
    probes: Tensor | None = None  # (3, width): what it gave when a model was fitted with it
    # Whether styled letters are made plain, and a text gets the model's prompt. Not before format version 4.
    prepares_texts: bool = False
    is_default: bool = False  # and so still to be chosen by the texts' language
    source: Path | None = None  # the file that the texts came from, beside which their vectors are kept

    @classmethod
    def named(cls, name: Any) -> "TextModel":
        """From the argument ``text_model``. It is downloaded now, so that a fault shows before the work."""
        if isinstance(name, TextModel):
            return name
        if not isinstance(name, str | Path) or not str(name):
            raise ValueError(f"text_model: got {name!r}. Pass 'default', a model's name, or its folder.")
        folder = Path(name).expanduser()
        full_name = ENGLISH if name == "default" else str(folder.resolve() if folder.is_dir() else name)
        model = cls(full_name, prepares_texts=True, is_default=name == "default")
        model.folder()
        return model

    def for_texts(self, texts: Sequence[str], topics: Sequence[str]) -> "TextModel":
        """Itself; or for the default, the one that can read some ``texts`` like these, and the ``topics``."""
        if not self.is_default:
            return self
        folder = self.folder()
        if is_english(texts, folder, LEAST_OF_TEXTS) and is_english(topics, folder, LEAST_OF_TOPICS):
            return replace(self, is_default=False)
        return TextModel.named(MULTILINGUAL)

    def folder(self) -> Path:
        if find_spec("sentence_transformers") is None:
            raise ImportError(
                "text_model: text models and topics need the extra [text]: pip install sentence-transformers"
            )
        return folder_of(self.name)

    def with_probes(self, device: torch.device) -> "TextModel":
        """As a fitted model keeps it."""
        return replace(self, probes=self.vectors(_PROBES, device), source=None)

    def vectors(
        self,
        texts: Sequence[str],
        device: torch.device,
        progress: bool | str = False,
        are_topics: bool = False,
    ) -> Tensor:
        """(texts, width) unit vectors, in float16 on the CPU."""
        if self.probes is not None:
            now, then = replace(self, probes=None).vectors(_PROBES, device).float(), self.probes.float().cpu()
            if now.shape != then.shape or not (now * then).sum(1).min() > _LEAST_COSINE:
                raise ValueError(
                    f"text_model: {self.name} gives other vectors than when this model was fitted. Restore "
                    "that version of it, or fit the model anew."
                )
        folder, table = self.folder(), _Table(len(texts))
        identity, prompts = identity_of(folder), tuple[str, ...]()
        if self.prepares_texts:
            texts = [unicodedata.normalize("NFKC", text) for text in texts]
            prompts = _PROMPTS_OF_TOPICS if are_topics else _PROMPTS_OF_TEXTS
        with opened_cache(identity, prompts, self.source) as cache:
            for rows, vectors in cache.found(texts):
                table.put(rows, vectors)
            # By length, so that a batch has little padding.
            missing = sorted(np.flatnonzero(~table.is_filled).tolist(), key=lambda row: -len(texts[row]))
            if missing:
                encoder, sizes = _loaded(folder, identity, device), [len(texts[row]) + 10 for row in missing]
                style = {"total": sum(sizes), "unit": " characters", "unit_scale": True}
                with torchs_threads(), progress_bar(progress, "Embedding the text", **style) as bar:
                    for run in slices(len(missing), _TEXTS_AT_ONCE):
                        began, some = time.perf_counter(), [texts[row] for row in missing[run]]
                        table.put(missing[run], vectors := _encoded(encoder, some, prompts))
                        cache.keep(some, vectors)
                        bar.update(sum(sizes[run]))
                        if run.start == 0:
                            _say_the_time(
                                len(missing),
                                (time.perf_counter() - began) * sum(sizes) / sum(sizes[run]),
                                device,
                            )
        return torch.from_numpy(table.vectors)


class _Table:
    """The first vectors show how wide it is."""

    def __init__(self, rows: int) -> None:
        self.vectors, self.is_filled = np.empty((rows, 0), dtype=np.float16), np.zeros(rows, dtype=bool)

    def put(self, rows: list[int], vectors: Array) -> None:
        if not self.vectors.shape[1]:
            self.vectors = np.empty((len(self.vectors), vectors.shape[1]), dtype=np.float16)
        self.vectors[rows], self.is_filled[rows] = vectors, True


@lru_cache(maxsize=1)
def _loaded(folder: Path, identity: str, device: torch.device) -> Any:
    with torch.device(CPU), torch.random.fork_rng(devices=[]):
        return load(folder).float().to(device)


def _encoded(encoder: Any, texts: list[str], prompts: Sequence[str]) -> Array:
    """With the first of those ``prompts`` that the model ships."""
    prompt = next(filter(None, map(encoder.prompts.get, prompts)), None)
    vectors: Array = encoder.encode(texts, prompt=prompt, normalize_embeddings=True, show_progress_bar=False)
    return np.nan_to_num(vectors).astype(np.float16)


def _say_the_time(texts: int, seconds: float, device: torch.device) -> None:
    if seconds > _WORTH_A_NOTE:
        span = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
        logging.getLogger(__name__).warning(
            "Embedding %s texts on %s takes about %s.", f"{texts:,}", device, span
        )
