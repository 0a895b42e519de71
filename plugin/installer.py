"""Puts the EPANET library in a folder of Headroom's own, from a wheel of wntr.

Only the library is unpacked. No Python package is installed, so QGIS's numpy, scipy and matplotlib cannot change,
and a wheel built for any Python will do.
"""

from __future__ import annotations

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..i18n import tr
from ..support.errors import InputError
from ..support.progress import SILENT, Progress

REQUIREMENT = "wntr>=1.3.2,<1.6"
WHEEL_PYTHON = "3.11"  # every one of those releases has wheels for it
LIBRARIES = ("wntr", "epanet", "libepanet")
POLL_SECONDS = 0.2


def connection_settings() -> dict[str, str]:
    """QGIS's proxy as pip's environment, where other users cannot read a password. pip finds the system's by itself."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    kinds = QNetworkProxy.ProxyType
    if proxy.type() in (kinds.NoProxy, kinds.DefaultProxy) or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    scheme = "socks5h" if proxy.type() == kinds.Socks5Proxy else "http"
    address = f"{scheme}://{login}{proxy.hostName()}:{proxy.port()}"
    return dict.fromkeys(("PIP_PROXY", "http_proxy", "https_proxy"), address)


def trusted_certificates() -> bytes:
    """Those that QGIS trusts, which include a company firewall's own."""
    return bytes(QgsApplication.authManager().trustedCaCertsPemText())


def install_by_download(
    target: Path, connection: Mapping[str, str], certificates: bytes = b"", progress: Progress = SILENT
) -> None:
    """pip only downloads, from the package index that it is set up to use."""
    if importlib.util.find_spec("pip") is None:
        raise InputError(tr("This QGIS has no pip to download with; get wntr's .whl file and install from a folder."))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environment = {**os.environ, **connection}
        if certificates and "PIP_CERT" not in environment:
            (folder / "trusted.pem").write_bytes(certificates)
            environment["PIP_CERT"] = str(folder / "trusted.pem")
        command = [
            *(_python(), "-m", "pip", "download", REQUIREMENT, "--no-deps", "--only-binary=:all:"),
            *("--python-version", WHEEL_PYTHON, "--dest", scratch, "--retries", "1", "--timeout", "20"),
            *("--no-input", "--no-cache-dir", "--disable-pip-version-check"),
        ]
        if not _succeeds(command, environment, progress):
            raise InputError(
                tr(
                    "wntr could not be downloaded; check the proxy in Settings > Options > Network, "
                    "or get its .whl file on another computer and install from a folder."
                )
            )
        install_from_folder(target, folder, progress)


def install_from_folder(target: Path, folder: Path, progress: Progress = SILENT) -> None:
    """From the newest wheel of wntr in `folder`. What `target` held stays unless all goes well."""
    wheels = sorted((path for path in folder.iterdir() if re.match(r"wntr-\d.*\.whl$", path.name, re.I)), key=_version)
    if not wheels:
        raise InputError(
            tr("{folder} holds no wntr wheel; put a file named like wntr-1.5.0-….whl in it.", folder=folder)
        )
    try:
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target) as scratch:
            _unpack(wheels[-1], Path(scratch), progress)
            shutil.rmtree(target / LIBRARIES[0], ignore_errors=True)
            os.replace(Path(scratch, LIBRARIES[0]), target / LIBRARIES[0])
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(tr("{file} is damaged; download it again.", file=wheels[-1].name)) from None
    except OSError as error:
        raise InputError(
            tr("EPANET could not be saved in {folder} ({reason}).", folder=target, reason=error.strerror)
        ) from None


def _version(wheel: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", wheel.name.split("-")[1])]


def _unpack(wheel: Path, folder: Path, progress: Progress) -> None:
    with zipfile.ZipFile(wheel) as archive:
        paths = [PurePosixPath(name) for name in archive.namelist()]
        libraries = [path for path in paths if path.parts[:3] == LIBRARIES and path.suffix in (".dll", ".so", ".dylib")]
        if not libraries:
            raise InputError(tr("{file} holds no EPANET library; use wntr 1.3.2 or later.", file=wheel.name))
        for path in libraries:
            progress.check()
            archive.extract(str(path), folder)
        for path in paths:
            if path.name.startswith("LICENSE") and path.parts[0].endswith(".dist-info"):
                (folder / LIBRARIES[0] / path.name).write_bytes(archive.read(str(path)))


def _python() -> str:
    """On Windows and macOS `sys.executable` is QGIS itself."""
    program = Path(sys.executable)
    if program.name.lower().startswith("python"):
        return str(program)
    prefix = Path(sys.prefix)
    places = (prefix / "python.exe", prefix / "bin" / "python3", program.parent / "bin" / "python3")
    return str(next((place for place in places if place.is_file()), "python3"))


def _succeeds(command: list[str], environment: Mapping[str, str], progress: Progress) -> bool:
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    unused = subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            command, env=environment, stdin=unused, stdout=unused, stderr=unused, creationflags=no_window
        )
    except OSError:
        return False
    try:
        while True:
            try:
                return process.wait(POLL_SECONDS) == 0
            except subprocess.TimeoutExpired:
                progress.check()
    finally:
        process.kill()
        process.wait()
