"""The memory that a container, a batch system or systemd leaves this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MOUNT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of cgroups: its folder, the files of the limit and the usage, and the counts of file cache.
_VERSIONS = {
    "": ("memory.max", "memory.current", ("inactive_file", "active_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}


def container_room() -> Iterator[int]:
    """The free bytes under each limit: that of the process's own group, and those of the groups above it."""
    lines = []
    with suppress(OSError):
        lines = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    for folder, (limit, usage, caches) in _VERSIONS.items():
        own = Path(next((path for _, kinds, path in lines if folder in kinds.split(",")), "/").lstrip("/"))
        for group in (_MOUNT / folder / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group, or no limit
                yield max(int((group / limit).read_text()) - _used(group, usage, caches), 0)


def _used(group: Path, usage: str, caches: tuple[str, ...]) -> int:
    """The file cache does not count, since the kernel gives it up when it must."""
    used = 0
    with suppress(OSError, ValueError):
        used = int((group / usage).read_text())
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        used -= sum(int(counts.get(name, 0)) for name in caches)
    return max(used, 0)
