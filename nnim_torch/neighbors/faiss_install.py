"""Whether the faiss that is installed can search on a device."""

from importlib import import_module, metadata

import torch

_CARDS = (7, 0), (9, 0)  # the compute capabilities that the wheel has code for
_CURE = "pip uninstall -y faiss-cpu faiss-gpu && pip install faiss-gpu"


def faiss_packages() -> dict[str, str]:
    """The version of each installed package that provides the module ``faiss``."""
    found = {(package.name or "").lower().replace("_", "-"): package for package in metadata.distributions()}
    return {name: package.version for name, package in sorted(found.items()) if name.startswith("faiss")}


def faiss_clash() -> str | None:
    """What to do about several faiss packages, if there are several."""
    if len(packages := faiss_packages()) < 2:
        return None
    return (
        f"{' and '.join(packages)} overwrite each other. "
        f"Cure: pip uninstall -y {' '.join(packages)} && pip install faiss-gpu"
    )


def faiss_problem(device: torch.device) -> str | None:
    """Why faiss is not installed for ``device``, with the cure; None if it is."""
    try:
        faiss = import_module("faiss")
    except Exception as error:  # with CUDA libraries missing, it raises what their loaders do
        package = "faiss-gpu" if device.type == "cuda" else "faiss-cpu"
        return faiss_clash() or f"faiss does not load ({error}). Cure: pip install {package}"
    if device.type == "cuda" and not hasattr(faiss, "StandardGpuResources"):
        return faiss_clash() or f"This faiss is built for CPUs only. Cure: {_CURE}"
    if device.type == "cuda" and faiss.get_num_gpus() == 0:
        return "faiss-gpu sees no GPU. It needs a driver for CUDA 12.6 or newer."
    return None


def card_problem(device: torch.device) -> str | None:
    """Why faiss must not touch this card, on which it would abort the process; None if it may."""
    if (
        device.type != "cuda"
        or _CARDS[0] <= (capability := torch.cuda.get_device_capability(device)) <= _CARDS[1]
    ):
        return None
    return "faiss-gpu has code for sm_70 to sm_90, and this card is sm_{}{}.".format(*capability)
