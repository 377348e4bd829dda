"""Telling the user how a long run is going."""

import sys
from collections.abc import Callable
from time import monotonic
from typing import Any

#: Takes the seconds that a run is expected to last.
Forecast = Callable[[float], None]

# Seconds before a run counts as long. By then its pace is known, too.
_DELAY = 2.0
# Tasks differ in length, and a forecast waits for this many.
_LEAST_TASKS = 8
# A run of fewer seconds than this needs no forecast.
_WORTH_TELLING = 60.0


class Progress:
    """A bar on the terminal, and at most one forecast, once a run of `total` tasks proves long."""

    shown = False  # Only one bar at a time, when runs nest.

    def __init__(self, total: int, forecast: Forecast | None = None) -> None:
        self._total = total
        self._forecast = forecast
        self._done = 0
        self._start = self._first_done = monotonic()
        self._bar: Any = None

    def step(self) -> None:
        """One more task is done."""
        self._done += 1
        now = monotonic()
        if self._done == 1:
            self._first_done = now  # The first task may have had to compile.
        elif self._done > _LEAST_TASKS and now - self._first_done > _DELAY:
            self._foretell((now - self._first_done) / (self._done - 1) * self._total)
        if self._bar is not None:
            self._bar.update()
        elif now - self._start > _DELAY and not Progress.shown and _has_terminal():
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, initial=self._done, unit="block", leave=False)
            Progress.shown = True

    def _foretell(self, seconds: float) -> None:
        if self._forecast is not None and seconds >= _WORTH_TELLING:
            self._forecast(seconds)
            self._forecast = None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            Progress.shown = False


class CompilingNotice:
    """One line on the terminal, in each process, to explain the wait of a first use."""

    is_due = True

    @classmethod
    def give(cls) -> None:
        if cls.is_due and _has_terminal():
            from tqdm import tqdm

            cls.is_due = False
            line = "Compiling for first use. `corr2-analytic --compile` does this ahead of time."
            tqdm.write(line, file=sys.stderr, nolock=True)  # It goes above a bar, if there is one.


def _has_terminal() -> bool:
    return bool(getattr(sys.stderr, "isatty", bool)())
