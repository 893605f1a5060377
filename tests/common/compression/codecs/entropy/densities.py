import numpy as np

from common.compression.codecs.entropy.density import MOST_BINS, Densities


def densities_of(*rows, steps=1):
    """Each row is a spread, and may go on with its heights and its turns."""
    heights, turns = np.zeros((len(rows), MOST_BINS), np.uint8), np.zeros((len(rows), steps), "u1")
    bins = np.zeros(len(rows), np.int64)
    for place, (_, *histogram) in enumerate(rows):
        if histogram:
            bins[place] = len(histogram[0])
            heights[place, : bins[place]] = histogram[0]
        if histogram[1:]:
            turns[place] = histogram[1]
    return Densities(np.array([row[0] for row in rows]), bins, heights, turns)


def starts_of(tables, row):
    """[class, symbol + 1]."""
    first, _, class_shift, escape = tables.forms[row]
    return tables.starts[first : first + (escape + 2 << 16 - class_shift)].reshape(-1, escape + 2)
