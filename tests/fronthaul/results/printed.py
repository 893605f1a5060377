"""Printed text, without its padding and its line breaks."""

import re


def words(text):
    return " ".join(text.split())


def paragraphs(text):
    return [words(paragraph) for paragraph in text.split("\n\n")]


def cells(table):
    """Of each line. Two spaces part a table's columns, and empty cells are left out."""
    return [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()]
