"""Facts that wait to be folded. They come back by unit, so that each unit is folded and written once."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import msgspec

from ledger.model.errors import no_temporary_space
from ledger.reducer.facts import UnitFact
from ledger.store.books.refold import UnitKey
from ledger.store.transaction import chunks

# Facts that are read back together. A block of every spill waits in memory, and should fit the processor's cache.
_BLOCK = 40
_BLOCKS_AT_ONCE = 25
_BYTES_IN_MEMORY = 1 << 20
_unit_of = attrgetter("unit")
_encode_into, _decode = msgspec.json.Encoder().encode_into, msgspec.json.Decoder(list[UnitFact]).decode


class _Block(NamedTuple):
    first_unit: str
    offset: int
    size: int


class FactSorter:
    """A merge sort: `facts` is in memory, and the rest is in sorted blocks of a temporary file."""

    def __init__(self) -> None:
        self.facts: list[UnitFact] = []
        self.longest_history = 0  # no unit has more facts than this in the file
        self._file: IO[bytes] | None = None
        self._blocks: list[_Block] = []

    def spill(self) -> None:
        self.facts.sort(key=_unit_of)
        self.longest_history += max(Counter(map(_unit_of, self.facts)).values(), default=0)
        file = self._file = self._file or SpooledTemporaryFile(_BYTES_IN_MEMORY, prefix="ledger-")  # noqa: SIM115
        with _explained(file):
            text, offset = bytearray(), file.tell()
            for block in chunks(self.facts, _BLOCK):
                begin = len(text)
                _encode_into(block, text, begin)
                self._blocks.append(_Block(block[0].unit, offset + begin, len(text) - begin))
            file.write(text)
            file.flush()
        self.facts.clear()

    def drain(self) -> Iterator[dict[UnitKey, list[UnitFact]]]:
        """Yields the facts by unit, about a thousand at a time. All of a unit's facts come in the same chunk."""
        for facts in self._merged():
            by_unit = defaultdict(list)
            for fact in facts:
                by_unit[fact.population, fact.unit].append(fact)
            yield by_unit

    def _merged(self) -> Iterator[list[UnitFact]]:
        if self._file:
            self.spill()
        waiting, file, self.facts, self._file = self.facts, self._file, [], None
        blocks, self._blocks, self.longest_history = sorted(self._blocks), [], 0
        if file:
            with file:
                for group in chunks(blocks, _BLOCKS_AT_ONCE):
                    # No block from here on has a unit that sorts before this group's first, so those are complete.
                    waiting.sort(key=_unit_of)
                    if complete := bisect_left(waiting, group[0].first_unit, key=_unit_of):
                        yield waiting[:complete]
                        del waiting[:complete]
                    with _explained(file):
                        for _, offset, size in group:
                            file.seek(offset)
                            waiting += _decode(file.read(size))
        if waiting:
            yield sorted(waiting, key=_unit_of)


@contextmanager
def _explained(file: IO[bytes]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        with suppress(OSError):  # closing tries the failed write again
            file.close()
        raise no_temporary_space(error.strerror) from error
