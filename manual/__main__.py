"""Writes the generated parts of the manual: `python -m manual [references] [output]`."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from manual.guide_output import printed_by_command, with_current_output
from manual.pages import DOCS, generated_pages

PARTS = ("references", "output")


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"The manual has no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    if "references" in parts:
        for name, text in generated_pages().items():
            (DOCS / name).write_text(text, encoding="utf-8")
    if "output" in parts:
        for page in sorted(DOCS.glob("*.md")):
            with TemporaryDirectory() as folder:
                text = with_current_output(
                    page.read_text("utf-8"), Path(folder), printed_by_command
                )
            page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
