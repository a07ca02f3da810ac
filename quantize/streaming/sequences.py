"""Work on a long stream of frames, a few at a time."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar, overload

Item = TypeVar("Item")

# However small the items, a batch ends here, so that progress shows and little is held.
_MOST_ITEMS = 64


def in_batches(
    items: Iterable[Item], size: Callable[[Item], int], enough: int
) -> Iterator[list[Item]]:
    """Yield lists of consecutive items, each as soon as their sizes add up to `enough`."""
    batch, total = [], 0
    for item in items:
        batch.append(item)
        total += size(item)
        if total >= enough or len(batch) == _MOST_ITEMS:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


class Selection(Sequence[Item]):
    """Some of a sequence's items, by their numbers."""

    def __init__(self, items: Sequence[Item], numbers: Sequence[int]) -> None:
        self._items, self._numbers = items, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        if isinstance(index, slice):
            return Selection(self._items, self._numbers[index])
        return self._items[self._numbers[index]]


class Replayed(Sequence[Item]):
    """Items that are made again for each loop. Indexing makes all those before, too."""

    def __init__(self, make: Callable[[], Iterator[Item]], count: int) -> None:
        self._make, self._count = make, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        return self._make()

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        if isinstance(index, slice):
            taken = range(self._count)[index]
            bounds = taken.start, taken.stop, taken.step
            return Replayed(lambda: itertools.islice(self, *bounds), len(taken))
        return next(itertools.islice(self, range(self._count)[index], None))
