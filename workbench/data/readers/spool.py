"""`Spool`: samples parked in a temporary file, for formats that can only be read from start to end."""

import tempfile
import weakref

import numpy as np

_IN_MEMORY_BYTES = 16 * 2**20


class Spool:
    """Rows of `width` numbers, appended in order and read back by the stretch."""

    def __init__(self, width: int, dtype: np.typing.DTypeLike = np.float64) -> None:
        self.width, self.dtype, self.n_rows = width, np.dtype(dtype), 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: np.ndarray) -> None:
        self._file.write(np.asarray(rows, dtype=self.dtype).tobytes())
        self.n_rows += len(rows)

    def read(self, columns: list[int], start: int, stop: int) -> np.ndarray:
        """Shape (columns, times)."""
        row_bytes = self.width * self.dtype.itemsize
        self._file.seek(start * row_bytes)
        rows = np.frombuffer(self._file.read((stop - start) * row_bytes), self.dtype).reshape(-1, self.width)
        return rows.T[columns].astype(np.float64)
