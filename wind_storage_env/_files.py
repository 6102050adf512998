"""Reading and writing files, for every part of the package.

Reading accepts the encodings in which people save text. Writing is atomic: the content goes to a
hidden scratch file beside the target, which is then renamed, so nobody sees half a file. A
failure of either is an `InputError` that names the path.
"""

import codecs
import errno
import glob
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wind_storage_env.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def local_path(path: PathLike) -> Path:
    """A path with `~` expanded. Unlike `Path.expanduser`, an unknown `~name` is just a name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content. One larger than `limit` bytes is refused before it is read."""
    file = local_path(path)
    try:
        size = file.stat().st_size
        if size > limit:
            raise InputError(f"{path} has {size:,} bytes; the limit for such a file is {limit:,}.")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_packaged(name: str) -> dict[str, Any]:
    """Parse a TOML file that ships with this package, given its path within the package."""
    return tomllib.loads((Path(__file__).parent / name).read_text("utf-8"))


def marked_encoding(content: bytes) -> str | None:
    """A text's encoding if its first bytes show it, and otherwise None.

    The sign is a byte-order mark, or the zero in every other byte that Latin text has in UTF-16.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 4:
            return encoding
    return None


def read_json(path: PathLike, kind: str, newest_format: int) -> dict[str, Any]:
    """Read a JSON file that this package wrote, in a format no later than `newest_format`.

    `kind` says in messages what the file should have been, as in "a results file".
    """
    import json

    try:
        document = json.loads(read_bytes(path, limit=1 << 30))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not {kind}: it is not valid JSON ({error}).") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{path} is not {kind}: it has no format number.")
    check_format(document["format"], newest_format, str(path))
    return document


def check_format(found: object, newest: int, source: str) -> None:
    """Refuse a format number that is not from 1 to `newest`. `source` names the file."""
    if isinstance(found, str | bool):
        raise InputError(f"{source} has format = {found!r}; write a number, without quotes.")
    if found not in range(1, newest + 1):
        raise InputError(
            f"{source} has format = {found!r}, and this release reads format {newest}. "
            "Upgrade wind-storage-env, or correct the number."
        )


def make_folder(path: PathLike) -> Path:
    """Create an output folder, so that a bad path fails before the work and not after it."""
    folder = local_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {path}: {error.strerror}. Choose another."
        ) from None
    return folder


def check_writable(path: PathLike, *names: str) -> None:
    """Raise unless the folder `path` can be written in, and none of `names` is a folder there.

    Call it before long work. It leaves nothing behind: if the folder does not exist yet, the
    nearest one above it is tried.
    """
    folder = local_path(path)
    existing = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    for name in names:
        if os.path.isdir(folder / name):  # noqa: PTH112 (never raises)
            raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another --out.")
    try:
        probe = _scratch_for(existing / "probe")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write in {existing}: {error.strerror}. Choose another --out."
        ) from None


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    """Write a file so that a reader, or a crash, sees the old content or the new."""
    target = local_path(path)
    write_together({target: content})
    return target


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Write several files, and replace none of the old ones until all the new are on the disk."""
    scratches: dict[Path, Path] = {}
    try:
        try:
            for target, content in contents.items():
                make_folder(target.parent)
                if target.is_dir():
                    raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
                scratches[target] = _scratch_for(target)
                with scratches[target].open("xb") as file:
                    file.write(as_bytes(content))
                    file.flush()
                    os.fsync(file.fileno())
            for target, scratch in scratches.items():
                scratch.replace(target)
        finally:
            for scratch in scratches.values():
                scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another path.") from None


def as_bytes(content: str | bytes) -> bytes:
    """Encode text as UTF-8. Bytes of a file name that were not valid text become escapes."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def abandoned_writes(target: Path) -> list[Path]:
    """The scratch files left by processes that were killed while writing `target`."""
    return sorted(target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 12}.tmp"))


def _scratch_for(target: Path) -> Path:
    """A new hidden name in the same folder, since a rename is atomic only within one disk."""
    return target.parent / f".{target.name}.{os.urandom(6).hex()}.tmp"
