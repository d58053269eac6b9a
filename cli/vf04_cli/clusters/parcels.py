"""Files that travel between machines with no file system in common."""

from collections.abc import Iterable
from pathlib import Path, PurePath

Parcel = dict[str, tuple[int, bytes]]  # each file's mode and content, by its relative path


def pack(root: Path, paths: Iterable[Path], limit: int) -> Parcel | None:
    """None if the files hold more than `limit` bytes."""
    statuses = {path: path.stat() for path in paths}
    if sum(status.st_size for status in statuses.values()) > limit:
        return None
    return {str(path.relative_to(root)): (status.st_mode, path.read_bytes()) for path, status in statuses.items()}


def unpack(parcel: Parcel, root: Path) -> None:
    for name, (mode, content) in parcel.items():
        if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
            raise ValueError(f"{name} is outside the folder that it was sent for")
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.chmod(mode & 0o777)
