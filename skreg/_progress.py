"""A progress display for long fits."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Report(Protocol):
    """Called once an iteration with how far the solver has to go, or with a note that stays."""

    def __call__(self, status: str, note: bool = False) -> None: ...


def silent(status: str, note: bool = False) -> None:
    """Report nothing."""


@contextmanager
def progress(verbose: bool, title: str) -> Iterator[Report]:
    """A tqdm bar if it is installed, and otherwise a plain line every second."""
    if not verbose:
        yield silent
        return
    try:
        from tqdm import tqdm
    except ImportError:
        count, last = 0, -float("inf")

        def write_line(status: str, note: bool = False) -> None:
            nonlocal count, last
            count += not note
            if note:
                print(f"{title}: {status}", file=sys.stderr)
            elif time.monotonic() - last >= 1:
                last = time.monotonic()
                print(f"{title}: iteration {count}, {status}", file=sys.stderr)

        yield write_line
        print(f"{title}: finished after {count} iterations", file=sys.stderr)
        return

    with tqdm(desc=title) as bar:

        def advance(status: str, note: bool = False) -> None:
            if note:
                bar.write(f"{title}: {status}", file=sys.stderr)
            else:
                bar.set_postfix_str(status, refresh=False)
                bar.update()

        yield advance
