"""Makes small Python packages, for indexes that the tests serve."""

import io
import tarfile
import zipfile


def write_wheel(folder, name, version, requires=(), files=None):
    info = f"{name}-{version}.dist-info"
    metadata = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\nProvides-Extra: more\n"]
    contents = {
        f"{name}/__init__.py": f"VERSION = {version!r}\n",
        f"{name}/py.typed": "",
        f"{info}/METADATA": "".join(metadata + [f"Requires-Dist: {it}\n" for it in requires]),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        **(files or {}),
    }
    contents[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*contents, f"{info}/RECORD"])
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for path, content in contents.items():
            wheel.writestr(zipfile.ZipInfo(path), content)


def source_project(name, version, before_building=""):
    build = '[build-system]\nrequires = ["flit_core"]\n'
    build += 'build-backend = "backend"\nbackend-path = ["."]\n'
    project = f'[project]\nname = "{name}"\nversion = "{version}"\ndescription = ""\n'
    return {
        "pyproject.toml": build + project,
        "backend.py": f"{before_building}from flit_core.buildapi import *\n",
        f"{name}.py": f"VERSION = {version!r}\n",
    }


def write_sdist(folder, name, version, before_building=""):
    about = {"PKG-INFO": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"}
    with tarfile.open(folder / f"{name}-{version}.tar.gz", "w:gz") as sdist:
        for path, text in (source_project(name, version, before_building) | about).items():
            member = tarfile.TarInfo(f"{name}-{version}/{path}")
            member.size = len(text)
            sdist.addfile(member, io.BytesIO(text.encode()))
