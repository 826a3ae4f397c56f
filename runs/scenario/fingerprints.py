"""Telling whether a scenario is still the same."""

import hashlib
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...environment.devices.pv import Panels
from ...environment.readers.files import matching_files
from ...environment.settings import Settings
from .documents import Document
from .series import path_of


def fingerprint(settings: Settings | Document, checksum: Callable[[str], str]) -> str:
    """Changes with any setting or any byte of data.

    It does not when files are moved, or when a later version adds keys with defaults.
    """

    def of_files(files: Any) -> Any:
        is_list = isinstance(files, list | tuple)
        return [checksum(str(file)) for file in files] if is_list else checksum(str(files))

    def plain(value: Any) -> Any:
        if isinstance(value, Settings):
            unsaid = {key: field.default for key, field in type(value).model_fields.items()}
            if isinstance(value, Panels):  # Before they had this key, they had no losses.
                is_unused = getattr(value, "output_per_kw", None) is not None
                unsaid["losses"] = value.losses if is_unused else 0.0
            value = {k: v for k, v in value if k == "data" or v != unsaid[k]}
        if isinstance(value, pd.Series | pd.DataFrame):
            rows = pd.util.hash_pandas_object(value).to_numpy().tobytes()
            return hashlib.sha256(rows).hexdigest(), list(getattr(value, "columns", []))
        if isinstance(value, dict):
            return sorted(
                (key, of_files(item) if key == "file" else plain(item))
                for key, item in value.items()
            )
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    return hashlib.sha256(repr(plain(settings)).encode()).hexdigest()


def file_checksum(file: str) -> str:
    """The SHA-256 of a file, or those of all the files that a pattern stands for."""
    digests = []
    try:
        for path in matching_files(str(path_of(file))):
            with path.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    except OSError:
        return "unreadable"  # The run that needs it says why.
    return " ".join(digests)
