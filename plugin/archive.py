"""Packs the plugin as the ZIP that QGIS installs. It runs as a script on any Python, without QGIS."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("algorithms", "gis", "hydraulics", "i18n", "planning", "plugin", "reports", "resources", "support")


def shipped_files() -> list[Path]:
    """Relative to the plugin's folder."""
    found = (path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file())
    wanted = (path for path in found if not any(part.startswith((".", "__pycache__")) for part in path.parts))
    return sorted([*map(Path, FILES), *wanted])


def build_zip(folder: Path) -> Path:
    """The same sources give the same bytes."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"headroom.{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for path in shipped_files():
            entry = zipfile.ZipInfo(f"headroom/{path.as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, (ROOT / path).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build_zip(Path(sys.argv[1] if len(sys.argv) > 1 else "dist")))
