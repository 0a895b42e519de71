"""Files that are written whole or not at all."""

from __future__ import annotations

import csv
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType

from ..i18n import tr
from .errors import InputError

_SQLITE_JOURNALS = ("-wal", "-shm", "-journal")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


class Staging:
    """Outputs are written aside and put in place together when the `with` block ends without an error.

    with Staging() as staging:
        staging.path("plan.inp").write_text(...)

    Files written beside a staged path (a shapefile's parts, a style) move with it.
    """

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}  # destination folder: its folder of drafts

    def path(self, destination: str | Path) -> Path:
        """Where to write `destination` for now. Ask early: it fails at once if the folder cannot be written to."""
        target = Path(os.path.realpath(destination))
        if target.is_dir():
            raise InputError(tr("{path} is a folder; choose a file.", path=destination))
        if target.parent not in self._drafts:
            # Not `mkdtemp`, whose folder is private: on Windows the files would stay so after they are moved.
            drafts = target.parent / f".headroom-{secrets.token_hex(4)}"
            try:
                drafts.mkdir(parents=True)
            except OSError as error:
                raise _cannot_write(target, error) from None
            self._drafts[target.parent] = drafts
        return self._drafts[target.parent] / target.name

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                self._publish()
        finally:
            for drafts in self._drafts.values():
                shutil.rmtree(drafts, ignore_errors=True)

    def _publish(self) -> None:
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in self._moves():
                os.replace(source, target)
                done.append((source, target))
        except OSError as error:
            for source, target in reversed(done):
                os.replace(target, source)
            raise _cannot_write(Path(error.filename or ""), error) from None

    def _moves(self) -> list[tuple[Path, Path]]:
        """Old files step aside first, so that one held open by another program stops all of them."""
        aside, into_place = [], []
        for folder, drafts in self._drafts.items():
            for draft in sorted(drafts.iterdir()):
                # A journal left by the old database would be replayed into the new one.
                old = [folder / (draft.name + suffix) for suffix in ("", *_SQLITE_JOURNALS)]
                aside += [(file, drafts / f"{file.name}.old") for file in old if file.is_file()]
                into_place.append((draft, folder / draft.name))
        return list(dict.fromkeys(aside)) + into_place


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        tr(
            "{path} cannot be written ({reason}); close any program that holds it, or choose another folder.",
            path=path,
            reason=error.strerror,
        )
    )


def write_csv(path: str | Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8 with decimal points. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_cell, columns))
        writer.writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) and not _PLAIN_NUMBER.fullmatch(value):
        return "'" + value
    return value
