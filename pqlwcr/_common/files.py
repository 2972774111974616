"""Writing a file so that a reader finds the old one or the new one, and never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import ArgumentError, DataError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path must be the path of a file, not a {type(path).__name__}.")
    target = Path(path).expanduser().resolve()
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        try:
            draft.touch()
            yield draft
            with draft.open("r+b") as stream:
                os.fsync(stream.fileno())
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"{str(path)!r} cannot be written: {error.strerror or error}. "
            "Choose a file in a folder that exists, is writable and has room."
        ) from error
