"""A small stand-in for a wheel of wntr, with the real EPANET library in it."""

import zipfile

from headroom.hydraulics.epanet.library import library_name, library_path


def wntr_wheel(folder, version="1.5.0", tag="py3-none-any", library=None):
    path, details = folder / f"wntr-{version}-{tag}.whl", f"wntr-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("wntr/__init__.py", "import numpy\n")
        wheel.writestr(f"wntr/{library_name()}", library or library_path().read_bytes())
        wheel.writestr(f"{details}/licenses/LICENSE.md", "The licence.\n")
        wheel.writestr(f"{details}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        wheel.writestr(
            f"{details}/METADATA", f"Metadata-Version: 2.1\nName: wntr\nVersion: {version}\nRequires-Dist: numpy>=2\n"
        )
    return path
