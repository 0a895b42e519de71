"""The one callback through which a study reports progress and learns of Cancel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Progress:
    """Passes (fraction done, message) to `callback`, which stops the run by raising `CancelledError`.

    Long loops call it, or `check`, at least once a second.
    """

    callback: Callable[[float | None, str], None] | None = None
    start: float = 0.0
    end: float = 1.0

    def __call__(self, fraction: float, message: str = "") -> None:
        if self.callback:
            self.callback(self._overall(fraction), message)

    def check(self) -> None:
        """Give Cancel its chance without moving the bar."""
        if self.callback:
            self.callback(None, "")

    def each(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items of a long loop of quick steps, with a `check` now and then."""
        for count, item in enumerate(items):
            if count % 2000 == 0:
                self.check()
            yield item

    def part(self, start: float, end: float) -> Progress:
        """The progress of a stage that takes this stretch of the whole."""
        return Progress(self.callback, self._overall(start), self._overall(end))

    def quiet(self) -> Progress:
        """For an inner step that can be cancelled but must not move the bar or log."""
        return Progress(lambda fraction, message: self.check()) if self.callback else self

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Progress()
