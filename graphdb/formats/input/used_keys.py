"""Remember which keys have been given out."""

import numpy as np

_FEWEST_RECENT = 1 << 16


class TakenKeys:
    """A set of keys at about 8 bytes each, since a file may hold many millions."""

    def __init__(self) -> None:
        self._sorted = np.empty(0, np.int64)
        self._recent: set[int] = set()

    def take(self, key: str) -> bool:
        """Add the key, and say whether it was free."""
        code, known = hash(key), self._sorted
        if code in self._recent or (len(known) and known[known.searchsorted(code) % len(known)] == code):
            return False
        self._recent.add(code)
        if len(self._recent) > max(_FEWEST_RECENT, len(known) // 16):
            recent = np.sort(np.fromiter(self._recent, np.int64))
            self._sorted, self._recent = np.insert(known, known.searchsorted(recent), recent), set()
        return True
