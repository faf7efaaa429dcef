"""Finding a text model's folder, and loading it without running any code that comes with it."""

import hashlib
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
_WEIGHTS = ("*.safetensors", "*.bin")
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
    return _checked(folder)


def identity_of(folder: Path) -> str:
    """It changes when any of the model's files does."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    facts = [(str(path), (stat := path.stat()).st_size, stat.st_mtime_ns) for path in files]
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:24]


def load(name: str) -> Any:
    from sentence_transformers import SentenceTransformer
    from transformers.utils import logging as their_logging

    had_bars = their_logging.is_progress_bar_enabled() and Path(name).is_dir()
    try:
        if had_bars:  # a download keeps its bar
            their_logging.disable_progress_bar()
        return SentenceTransformer(name, device="cpu", trust_remote_code=False)
    except Exception as error:  # of many libraries
        raise ValueError(
            f"text_model: {name} cannot be loaded ({_first_line(error)}). Name another model."
        ) from error
    finally:
        if had_bars:
            their_logging.enable_progress_bar()


def _on_the_hub(name: str) -> str:
    return name if "/" in name else f"sentence-transformers/{name}"


def _downloaded(name: str) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    if not isinstance(found := try_to_load_from_cache(_on_the_hub(name), "config.json"), str):
        return None
    folder = Path(found).parent
    modules = json.loads(listed.read_bytes()) if (listed := folder / "modules.json").is_file() else []
    # A download that was cut off lacks the later parts. Normalize has no files.
    parts = [folder / module["path"] for module in modules if not module["type"].endswith("Normalize")]
    is_whole = all(part.is_dir() for part in parts) and any(folder.glob("tokenizer*"))
    return folder if is_whole and any(any(folder.glob(pattern)) for pattern in _WEIGHTS) else None


def _download(name: str) -> None:
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    try:  # one quick question, where the library would try again for minutes
        get_hf_file_metadata(hf_hub_url(_on_the_hub(name), "config.json"))
    except Exception as error:  # of whichever HTTP library
        status = getattr(getattr(error, "response", None), "status_code", None)
        if status in (401, 403, 404):
            raise ValueError(
                f"text_model: {name!r} is no folder, and the Hugging Face hub offers no such model. Check "
                "its name."
            ) from None
        raise OSError(
            f"text_model: {name} is not on this machine, and the Hugging Face hub cannot be reached "
            f"({_first_line(error)}). Save the model on another machine, and pass its folder."
        ) from None
    logging.getLogger(__name__).warning("Downloading the text model %s.", name)
    load(_on_the_hub(name))


def _checked(folder: Path) -> Path:
    """The library trusts a folder, and would import whatever its settings name."""
    if not any((folder / name).is_file() for name in ("modules.json", "config.json")):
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
