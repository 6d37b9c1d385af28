"""Paths as lists of points."""

import math
from collections.abc import Iterable
from itertools import pairwise

from wrsn_common.records import Point


def path_length_m(path: Iterable[Point]) -> float:
    return sum(math.dist(start, end) for start, end in pairwise(path))
