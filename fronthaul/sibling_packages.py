"""Importing our other packages even where a user's module, such as common.py, has their name."""

import sys
import warnings
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

SIBLINGS = ("common", "cu_node", "ru_node")


def import_shadowed_siblings() -> None:
    """Import from beside this package each one that `sys.path` would find somewhere else."""
    for name in SIBLINGS:
        ours = PathFinder.find_spec(name, [str(Path(__file__).parent.parent)])
        if not (ours and ours.origin and ours.loader):
            continue
        if name in sys.modules:
            theirs = getattr(sys.modules[name], "__file__", None) or f"The module {name}"
        else:
            theirs = getattr(find_spec(name), "origin", None) or ours.origin
        if Path(theirs).resolve() == Path(ours.origin).resolve():
            continue
        clash = f"{theirs} has the name of fronthaul's own package {name}"
        if name in sys.modules:
            raise ImportError(f"{clash}, and Python can import only one of them. Rename yours.")
        sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])
        if "--multiprocessing-fork" not in sys.orig_argv:  # A spawned child's parent has said it.
            warnings.warn(f"{clash}, which now hides it. To import yours, rename it.", stacklevel=3)
