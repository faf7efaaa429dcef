"""Finding a text model's folder, and loading it without running any code that comes with it."""

import fnmatch
import hashlib
import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
_PATIENCE = 30  # seconds
_MAIN_SETTINGS = ("modules.json", "config.json")
_SETTINGS = ("*.json", "*.txt", "*.model")
_WEIGHTS = ("*.safetensors", "*.bin")  # the first kind that a model has is taken
_EXPORTS = ("onnx/*", "openvino/*")
# A model's settings name classes, which the library then imports.
_NAMING_CLASSES = ("type", "types", "activation_function", "tokenizer_class", "auto_map")
_TRUSTED = ("sentence_transformers.", "torch.nn.")


def folder_of(name: str) -> Path:
    """A model that has been downloaded once is used as it is, so later commands need no network."""
    if Path(name).is_dir():
        return _checked(Path(name))
    if not _HUB_NAME.fullmatch(name):
        raise FileNotFoundError(f"text_model: there is no folder {name}, and no model can have that name.")
    if (folder := _downloaded(name)) is None:
        _download(name)
    if (folder := folder or _downloaded(name)) is None:
        raise ValueError(f"text_model: {name} has no weights that can be read. Name another model.")
    return folder


def identity_of(folder: Path) -> str:
    """It changes when any of the model's files does. An archive can set a file's mtime, but not its ctime."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    facts = [(str(path), (stat := path.stat()).st_size, stat.st_mtime_ns, stat.st_ctime_ns) for path in files]
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:24]


def load(folder: Path) -> Any:
    from sentence_transformers import SentenceTransformer
    from transformers.utils import logging as their_logging

    had_bars = their_logging.is_progress_bar_enabled()
    their_logging.disable_progress_bar()
    try:
        return SentenceTransformer(str(folder), device="cpu", trust_remote_code=False)
    except Exception as error:  # of many libraries
        raise ValueError(
            f"text_model: {folder} cannot be loaded ({_first_line(error)}). Name another model."
        ) from error
    finally:
        if had_bars:
            their_logging.enable_progress_bar()


def _on_the_hub(name: str) -> str:
    return name if "/" in name else f"sentence-transformers/{name}"


def _library_cache() -> str | None:
    """None means the hub's own."""
    return os.environ.get("SENTENCE_TRANSFORMERS_HOME")


def _downloaded(name: str) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    found = [try_to_load_from_cache(_on_the_hub(name), each, _library_cache()) for each in _MAIN_SETTINGS]
    if not (folders := [Path(each).parent for each in found if isinstance(each, str)]):
        return None
    folder = _checked(folders[0])
    modules = json.loads(listed.read_bytes()) if (listed := folder / "modules.json").is_file() else []
    # A download that was cut off lacks some weights. Those of the first part are always needed.
    parts = [folder / module["path"] for module in modules[:1]] or [folder]
    parts += [folder / module["path"] for module in modules if module["type"].endswith("Dense")]
    return folder if all(any(any(part.glob(each)) for each in _WEIGHTS) for part in parts) else None


def _download(name: str) -> None:
    """The settings come first, and are checked before the weights are fetched."""
    from huggingface_hub import snapshot_download

    files = _files_on_the_hub(name)
    logging.getLogger(__name__).warning("Downloading the text model %s.", name)
    options: Any = {"cache_dir": _library_cache(), "ignore_patterns": [*_EXPORTS]}
    weights = next((pattern for pattern in _WEIGHTS if fnmatch.filter(files, pattern)), _WEIGHTS[0])
    with _asking_the_hub(name):
        folder = snapshot_download(_on_the_hub(name), allow_patterns=[*_SETTINGS], **options)
    _checked(Path(folder))
    with _asking_the_hub(name):
        snapshot_download(_on_the_hub(name), allow_patterns=[weights], **options)


def _files_on_the_hub(name: str) -> list[str]:
    """One quick question, where a download would try again for minutes."""
    from huggingface_hub import model_info

    with _asking_the_hub(name):
        return [file.rfilename for file in model_info(_on_the_hub(name), timeout=_PATIENCE).siblings or ()]


@contextmanager
def _asking_the_hub(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # of whichever HTTP library
        if getattr(getattr(error, "response", None), "status_code", None) in (401, 403, 404):
            raise ValueError(
                f"text_model: {name!r} is no folder, and the Hugging Face hub offers you no such model. "
                "Check its name. If access to it is gated, accept its terms there, and set HF_TOKEN."
            ) from None
        raise OSError(
            f"text_model: {name} is not on this machine, and the Hugging Face hub cannot be reached "
            f"({_first_line(error)}). Save the model on another machine, and pass its folder."
        ) from None


def _checked(folder: Path) -> Path:
    """The library trusts a folder, and would import whatever its settings name."""
    if not any((folder / name).is_file() for name in _MAIN_SETTINGS):
        raise ValueError(f"text_model: {folder} holds no model. Pass the folder that its save() wrote.")
    for path in [*folder.rglob("modules.json"), *folder.rglob("*config.json")]:
        try:
            named = [*_classes_in(json.loads(path.read_bytes()))]
        except ValueError as error:
            raise ValueError(f"text_model: {path} is damaged ({error}).") from None
        if foreign := [name for name in named if "." in name and not name.startswith(_TRUSTED)]:
            raise ValueError(
                f"text_model: {path} names the code {foreign[0]}, and no code that comes with a model is "
                f"run. Name another model."
            )
    return folder


def _classes_in(settings: Any, is_naming: bool = False) -> Iterator[str]:
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield from _classes_in(value, is_naming or key in _NAMING_CLASSES)
    elif isinstance(settings, list):
        for value in settings:
            yield from _classes_in(value, is_naming)
    elif is_naming and isinstance(settings, str):
        yield settings


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0][:200]
