"""What changes when a file is written again."""

import os

Version = tuple[int, int, int, int]
"""A file's size, the time of its last write, that of its last change, and its inode."""


def version_in(status: os.stat_result) -> Version:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
