"""The finished days of a long run, kept so that it can be continued."""

from typing import Protocol

import numpy as np

Page = dict[str, np.ndarray]


class Journal(Protocol):
    """Numbered pages of arrays, which outlive the process."""

    def read(self, number: int) -> Page | None: ...

    def write(self, number: int, page: Page) -> None: ...
