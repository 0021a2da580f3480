"""The compiled scanner against Python's `csv` and `float`, on generated files, with bounds checks on.

It takes a seed and CPU seconds. It needs NUMBA_BOUNDSCHECK=1 and a VOLDESK_CACHE_DIR of its own, because
numba's cache does not tell checked code from unchecked.
"""

import csv
import io
import math
import random
import re
import sys
import time
from collections import Counter

import numpy as np

from app.ingest.intraday.scanner import scanning
from app.ingest.intraday.scanner.cells import Cells
from app.ingest.values.numeric_times import split_numbers

FEWEST_FILES = 300
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?")
STAMP = re.compile(r"(2024-07-02[ T])?(\d\d?):(\d\d):(\d\d)(?:\.(\d{1,12}))?(Z|\+01:00| US/Eastern)?")


def digits(chance, most):
    return "".join(chance.choices("0123456789", k=chance.randint(1, most)))


def number(chance):
    most = chance.choice([2, 4, 9, 22])
    whole, fraction = digits(chance, most), digits(chance, most)
    text = chance.choice([whole, f"{whole}.", f".{fraction}", *[f"{whole}.{fraction}"] * 4])
    return chance.choice([*[""] * 10, "-", "+"]) + text + chance.choice([*[""] * 10, "e-7", "e+12"])


def stamp(chance):
    hour = f"{chance.randrange(24):0{chance.randint(1, 2)}}"
    clock = f"{hour}:{chance.randrange(60):02}:{chance.randrange(60):02}"
    clock += chance.choice(["", "." + digits(chance, 12)])
    date = chance.choice(["", "2024-07-02 ", "2024-07-02T"])
    return date + clock + chance.choice(["", "", "Z", "+01:00", " US/Eastern"])


def words(chance):
    return "".join(chance.choices('ab é,;|\t".:-0129', k=chance.randrange(chance.choice([1, 4, 20, 150]))))


def generated_file(chance, delimiter, width):
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=chance.choice(["\n", "\r\n"])
    )
    kinds = chance.choices([number, number, stamp, words, lambda chance: ""], k=width + 2)
    for _ in range(chance.choice([1, 2, 10, 60])):
        cells = width if chance.random() < 0.9 else chance.randint(1, width + 2)
        writer.writerow(kind(chance) for kind in kinds[:cells])
    return text.getvalue()


def bare(cell):
    return cell.strip(' \t\r"')


def check_file(text, delimiter, width, counts):
    lines = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    fits = [len(line) >= width and not any(map(bare, line[width:])) for line in lines]
    cells = Cells(text.encode(), delimiter, width)
    assert cells.fits.tolist() == fits
    for column in range(width):
        expected = [bare(line[column]) for line, fit in zip(lines, fits, strict=True) if fit]
        coded = cells.coded(*cells.bounds(column))
        assert [coded.texts[code].replace('""', '"') for code in coded.codes] == expected
        np.testing.assert_array_equal(cells.wholes_and_fractions(column), split_numbers(expected))
        counts["numbers"] += check_numbers(cells, column, expected)
        counts["stamps"] += check_stamps(cells, column, expected)
        counts["cells"] += len(expected)
    counts["files"] += 1


def check_numbers(cells, column, texts):
    """To the last bit for up to 15 digits, and within two bits' steps beyond."""
    values = np.empty(len(cells))
    cells.read_numbers(column, "point", values)
    numbers = [pair for pair in zip(texts, values.tolist(), strict=True) if NUMBER.fullmatch(pair[0])]
    for text, value in numbers:
        steps = 0 if sum(map(str.isdigit, text)) <= 15 else 2
        assert abs(value - float(text)) <= steps * math.ulp(value) < math.inf, text
    assert not any(math.isfinite(value) for text, value in zip(texts, values, strict=True) if "a" in text)
    return len(numbers)


def check_stamps(cells, column, texts):
    befores, clocks, afters = cells.stamps(column)
    stamps = [(row, found) for row, text in enumerate(texts) if (found := STAMP.fullmatch(text))]
    stamps = [(row, found.groups("")) for row, found in stamps if max(map(int, found.group(3, 4))) < 60]
    for row, (before, hour, minute, second, fraction, after) in stamps:
        clock = (3600 * int(hour) + 60 * int(minute) + int(second)) * 10**9 + int(fraction[:9].ljust(9, "0"))
        found = befores.texts[befores.codes[row]], clocks[row], afters.texts[afters.codes[row]]
        assert found == (before, clock, after), texts[row]
    return len(stamps)


def bounds_are_checked():
    """A number in text without its padding must be refused, by the word-wide loads too."""
    text, (starts, stops) = np.frombuffer(b"1.5\n", np.uint8), np.array([[0], [3]], np.uint32)
    try:
        scanning.read_plain_numbers(text, starts, stops, scanning.POINT, np.empty(1))
    except IndexError:
        return True
    return False


def main(seed, seconds):
    assert bounds_are_checked()
    chance, counts, end = random.Random(seed), Counter(), time.process_time() + seconds
    while counts["files"] < FEWEST_FILES or time.process_time() < end:
        delimiter, width = chance.choice(",;|\t"), chance.randint(1, 14)
        text = generated_file(chance, delimiter, width)
        try:
            check_file(text, delimiter, width, counts)
        except (AssertionError, IndexError) as error:
            error.add_note(f"{width} columns of {text!r}")
            raise
    print(", ".join(f"{count:,} {name}" for name, count in counts.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
