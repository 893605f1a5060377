"""A base image made of this host's Python, for an engine that has none and can pull none."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from importlib.util import find_spec
from pathlib import Path

TOOLS = ("sh", "chmod", "find", "ls", "rm")
# What a manylinux wheel may take for granted, and what older C libraries look names up with.
LIBRARIES = r"lib(stdc\+\+|gcc_s|z|m|dl|rt|util|pthread|resolv|nss_dns|nss_files)\.so\.\d+"
UNUSED = re.compile(r"site-packages|dist-packages|test|idlelib|config-.*|.*\.opt-\d\.pyc")
SETTINGS = "ENV PATH=/usr/local/bin:/bin LD_LIBRARY_PATH=/usr/local/lib PYTHONPATH=/opt/pip"


def host_blas_settings():
    """ENV lines that make OpenBLAS choose the same kernels as on this host, and so round alike."""
    names = [name for name in os.environ if name.startswith("OPENBLAS_")]
    return [f'ENV {name}="{os.environ[name]}"' for name in names]


def import_host_python(tag, label):
    changes = [SETTINGS, *host_blas_settings(), f"LABEL {label}"]
    command = ["docker", "import", *(f"--change={change}" for change in changes), "-", tag]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE) as engine,
        tarfile.open(fileobj=engine.stdin, mode="w|", dereference=True) as archive,
    ):
        scratch = tarfile.TarInfo("tmp")
        scratch.type, scratch.mode = tarfile.DIRTYPE, 0o1777
        archive.addfile(scratch)
        for place, source in contents().items():
            archive.add(source, place, filter=if_used)
    assert engine.returncode == 0


def if_used(member):
    return None if UNUSED.fullmatch(Path(member.name).name) else member


def contents():
    """The host's files and folders, by their place in the image."""
    library = Path(sysconfig.get_path("stdlib"))
    programs = {f"bin/{tool}": shutil.which(tool) for tool in TOOLS}
    programs["usr/local/bin/python3"] = Path(sys.executable).resolve()
    linked = output("ldd", *programs.values(), *library.glob("lib-dynload/*.so"))
    loader = re.search(r"^\s+(/\S+/ld-\S+)", linked, re.MULTILINE)[1]
    shared = [Path(path) for path in re.findall(r"=> (/\S+)", linked)]
    system = next(path.parent for path in shared if path.name == "libc.so.6")
    shared += [path for path in system.iterdir() if re.fullmatch(LIBRARIES, path.name)]
    return {
        **programs,
        **{f"usr/local/lib/{path.name}": path for path in shared},
        loader: loader,
        f"usr/local/{sys.platlibdir}/{library.name}": library,
        "opt/pip/pip": Path(find_spec("pip").origin).parent,
    }


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
