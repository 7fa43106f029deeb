"""Prints what Tenon needs to know of an interpreter. It runs on any Python, 2.7 included."""

import json
import os
import platform
import subprocess
import sys
import sysconfig

name = platform.python_implementation()
minor_version = ".".join(platform.python_version_tuple()[:2])
full_version = platform.python_version().rstrip("+")
own_version = getattr(sys, "pypy_version_info", sys.version_info)
threading = "t" if sysconfig.get_config_var("Py_GIL_DISABLED") else ""
abi = str(sysconfig.get_config_var("SOABI"))

markers = {
    "implementation_name": name.lower(),
    "implementation_version": ".".join(str(part) for part in own_version[:3]),
    "os_name": os.name,
    "platform_machine": platform.machine(),
    "platform_python_implementation": name,
    "platform_release": platform.release(),
    "platform_system": platform.system(),
    "platform_version": platform.version(),
    "python_full_version": full_version,
    "python_version": minor_version,
    "sys_platform": sys.platform,
}
# The C library decides which wheels fit, so it is part of what the interpreter is.
identity = " ".join([name, full_version, abi, "-".join(platform.libc_ver())])
# A wrapper script or a virtualenv's copy must not stand in for the interpreter itself.
path = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
folder = ("pypy" if name == "PyPy" else "python") + minor_version + threading

# One that was moved after it was built may find its own library only through this variable.
needs = ["LD_LIBRARY_PATH"]
if needs[0] not in os.environ or subprocess.call([path, "-Sc", "pass"], env={}) == 0:
    needs = []

tool = {"path": path, "identity": identity}
site_packages = "lib/" + folder + "/site-packages"
print(
    json.dumps({"tool": tool, "markers": markers, "site_packages": site_packages, "needs": needs})
)
