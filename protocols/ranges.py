"""Sets of sequence numbers as sorted, inclusive ranges, so that a huge gap costs no more than a small one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence

Range = tuple[int, int]


def size(ranges: Iterable[Sequence[int]]) -> int:
    return sum(last - first + 1 for first, last in ranges)


def holds(ranges: Sequence[Range], number: int) -> bool:
    index = bisect_right(ranges, number, key=lambda each: each[0])
    return index > 0 and number <= ranges[index - 1][1]


def stretches(numbers: Sequence[int]) -> Iterator[Range]:
    """Sorted numbers, as their unbroken ranges."""
    start = 0
    while start < len(numbers):
        lead = numbers[start] - start
        end = bisect_right(range(len(numbers)), lead, start, key=lambda index: numbers[index] - index)
        yield numbers[start], numbers[end - 1]
        start = end


def fill(ranges: Iterable[Sequence[int]], numbers: Sequence[int]) -> tuple[list[Range], list[int]]:
    """What is left of the ranges without these sorted numbers, and which of the numbers were in them."""
    left: list[Range] = []
    used: list[int] = []
    for first, last in ranges:
        inside = numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
        used += inside
        for begin, end in stretches(inside):
            if begin > first:
                left.append((first, begin - 1))
            first = end + 1
        if first <= last:
            left.append((first, last))
    return left, used
