"""A sweep on disk: what it is, its finished runs, and its table."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...environment.errors import InputError
from ..results.damage import CHECKSUMS, changed_tables, ends_within_a_row
from ..results.folders import SUMMARY, replacing, tidy_after_killed_runs
from ..results.locks import CURE
from ..results.table_files import column_types, read_table, write_table
from ..scenario.documents import Document
from ..scenario.earlier_releases import corrected_since, is_earlier
from ..scenario.saving import write_scenarios
from ..scenario.schema import FORMAT, Scenario

MANIFEST, TABLE = "sweep.json", "sweep.csv"
# The same for every run, or (the seconds) different every time. Each run's summary has them.
_NOT_FIGURES = {"format", "study", "seconds", "seed", "versions", "input_checksums", "trace"}
_NOT_FIGURES |= {"start", "zone", "files", "tables", CHECKSUMS}


class SweepFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser().resolve()

    def open_for(self, scenario: Scenario, identity: Mapping[str, str]) -> None:
        """Start the folder, or check that it holds this very sweep.

        `identity` maps what must not have changed, in words, to its fingerprint.
        """
        tidy_after_killed_runs(self.path.parent)
        if (self.path / MANIFEST).exists():
            for what, saved in self._manifest()["identity"].items():
                if identity.get(what) != saved:
                    raise InputError(
                        f"{self.path} holds a sweep, but {what} changed since it began. "
                        "Undo that to continue it, or choose another folder with --out."
                    )
            tidy_after_killed_runs(self.path / "runs")
            return
        if (self.path / SUMMARY).exists():
            raise InputError(f"{self.path} holds a run's results. {CURE}")
        with replacing(self.path) as draft:
            write_scenarios({"scenario.toml": scenario}, draft, self.path)
            manifest = {"format": FORMAT, "gridpact": version("gridpact"), "identity": identity}
            (draft / MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")

    def check_same_model(self, documents: Iterable[Document]) -> None:
        """Refuse to go on with an earlier release's sweep whose runs would now mean other ones."""
        release = (self.path / MANIFEST).exists() and self._manifest().get("gridpact")
        for what in filter(None, map(corrected_since, documents if is_earlier(release) else ())):
            raise InputError(
                f"{self.path} holds a sweep of Gridpact {release}, in which {what}. So that its "
                "runs are not mixed with today's, choose another folder with --out."
            )

    def run_folder(self, number: int) -> Path:
        return self.path / "runs" / f"{number:06}"

    def saved_summary(self, number: int) -> dict[str, Any] | None:
        """None for a run that has to be played, as one with a damaged table has."""
        folder = self.run_folder(number)
        try:
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
            return None if any(changed_tables(folder, summary)) else summary
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save_table(self, table: pd.DataFrame) -> None:
        manifest = self._manifest() | {"columns": column_types(table), "runs": len(table)}
        self.save_text(MANIFEST, json.dumps(manifest, indent=2))
        with self._replacing(TABLE) as draft:
            write_table(table, draft)

    def save_text(self, name: str, text: str) -> None:
        with self._replacing(name) as draft:
            draft.write_text(text, encoding="utf-8")

    @contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        draft = self.path / f".{name}"
        try:
            yield draft
            draft.replace(self.path / name)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise InputError(
                f"{self.path / name} cannot be written: {error.strerror or error}. The finished "
                "runs are kept, so the same command continues once that is put right."
            ) from None

    def table(self) -> pd.DataFrame:
        manifest = self._manifest()
        try:
            table = read_table(self.path / TABLE, manifest.get("columns", {}))
            if len(table) != manifest.get("runs", len(table)):
                raise ValueError(f"it has {len(table):,} of {manifest['runs']:,} runs")
            if ends_within_a_row(self.path / TABLE):
                raise ValueError("it ends within a row")
            return table
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"{self.path / TABLE} cannot be read ({error}). Run the sweep again to rewrite it."
            ) from None

    def _manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            saved_format, _ = manifest["format"], manifest["identity"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.path} is not a folder that `gridpact sweep` wrote.") from None
        if saved_format != FORMAT:
            raise InputError(
                f"{self.path} is in format {saved_format}, but this Gridpact reads {FORMAT}."
            )
        return manifest


def figures_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary's single values, with nested ones under dotted names."""
    return dict(_flattened({k: v for k, v in summary.items() if k not in _NOT_FIGURES}, ""))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value
