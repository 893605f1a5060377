"""Giving up root in a container, so that what a node writes belongs to the user on the host."""

import ctypes
import os

NODE_UID = 10001
"""The image's own user."""

_PR_SET_KEEPCAPS = 8
_CAPABILITY_VERSION_3 = 0x20080522
_CAP_SETUID = 7


def act_for(uid: int, gid: int) -> None:
    """Drop root for good, and use files as `uid` does. Call it before any thread starts."""
    os.setgroups([])
    os.setgid(gid)
    if uid:
        os.setuid(uid)
    else:
        _keep_only_roots_files()


def _keep_only_roots_files() -> None:
    """Become the image's user with no capability, but with 0 as Linux's file-system uid.

    Rootless Docker or Podman shows the user's folders as owned by root, so any user may need this.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    _check(libc.prctl(_PR_SET_KEEPCAPS, ctypes.c_ulong(1)))
    os.setuid(NODE_UID)
    _set_capabilities(libc, 1 << _CAP_SETUID)
    libc.setfsuid(0)
    _set_capabilities(libc, 0)


def _set_capabilities(libc: ctypes.CDLL, mask: int) -> None:
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    effective_permitted_inheritable = (ctypes.c_uint32 * 6)(mask, mask, 0)
    _check(libc.capset(header, effective_permitted_inheritable))


def _check(result: int) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, f"Cannot drop root's privileges: {os.strerror(number)}")
