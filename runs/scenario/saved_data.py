"""Whether the data of a saved scenario are still those that gave its results."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...environment.errors import InputError, some_of
from .fingerprints import file_checksum


@dataclass(frozen=True)
class SavedRun:
    """The results folder that a scenario was loaded from, and the SHA-256 of each of its inputs."""

    folder: Path
    checksums: Mapping[str, str]

    @classmethod
    def beside(cls, scenario_file: Path) -> "SavedRun | None":
        folder = scenario_file.parent.resolve()
        try:
            summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
            is_saved = scenario_file.name in summary["files"]
            return cls(folder, dict(summary["input_checksums"])) if is_saved else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def changes(self, now: Mapping[str, str]) -> str | None:
        """A sentence that names the files whose checksums are no longer the saved ones."""
        changed = [
            Path(file).name for file in now if self.checksums.get(file, now[file]) != now[file]
        ]
        if not changed:
            return None
        return f"{some_of(changed)} changed since the results in {self.folder} were made"

    def changes_on_disk(self) -> str | None:
        present = (file for file in self.checksums if Path(file).is_file())
        return self.changes({file: file_checksum(file) for file in present})

    def check_not_replaced(self, target: Path) -> None:
        """Results whose data are gone cannot be made again, so a run does not replace them."""
        if target.expanduser().resolve() == self.folder and (changes := self.changes_on_disk()):
            raise InputError(f"{changes}, so they are kept. Choose another folder with --out.")
