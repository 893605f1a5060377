"""Progress and logs, which go to standard error."""

import logging

from rich.console import Console

stderr = Console(stderr=True, markup=False, highlight=False, emoji=False)


class _Handler(logging.Handler):
    """Prints through the console, so that lines land above a live view."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        warns = record.levelno >= logging.WARNING
        text = f"{self._prefix}{'Warning: ' * warns}{record.getMessage()}"
        stderr.print(text, style="yellow" if warns else None, soft_wrap=True)


def start_logging(prefix: str = "") -> None:
    for package in ("common", "cu_node", "ru_node", "fronthaul"):
        logger = logging.getLogger(package)
        logger.handlers = [_Handler(prefix)]
        logger.setLevel(logging.INFO)
