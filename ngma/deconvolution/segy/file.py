"""An open SEG-Y file. segyio reads it, after a check for all that segyio would guess or garble."""

import contextlib
import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NoReturn

import numpy as np

from ngma._checks import Array, Mask

TEXT, HEADERS, TRACE_HEADER = 3200, 3600, 240  # the standard's sizes, in bytes
# Where the binary header's fields begin, counted from 0. The last five are new in revision 2.
INTERVAL, FORMAT, REVISION, FIXED_LENGTH, EXTENDED_TEXTS = 3216, 3224, 3500, 3502, 3504
FINE_INTERVAL, BYTE_ORDER, MORE_HEADERS, TRACE_COUNT, FIRST_TRACE = 3272, 3296, 3506, 3512, 3520
IBM_FLOATS, IEEE_FLOATS = 1, 5  # format codes
SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by code
SWAPPED_PAIRS = bytes([2, 1, 4, 3])  # the mark of a byte order that is neither big nor little
NO_DATA = 2, 3  # the identification codes of dead and dummy traces
UNSIGNED = 2**16  # segyio gives the unsigned two-byte fields a sign
MILLISECONDS, MICROSECONDS = 1e3, 1e6  # in a second


class SegyFile:
    """A file of ``count`` traces, each of ``samples`` values. Traces are asked for by number."""

    def __init__(self, name: str, raw: BinaryIO, stack: contextlib.ExitStack) -> None:
        import segyio

        self.name, self._raw, self._fields = name, raw, segyio.TraceField
        self._headers = raw.read(HEADERS)
        if len(self._headers) < HEADERS:
            self._refuse(f"it has only {len(self._headers)} bytes")
        # Every format code is under 256, so its zero byte shows the order.
        self.order = "<" if self._headers[FORMAT] else ">"
        self._code, self._second = self._binary("H", FORMAT), self._headers[REVISION] == 2
        self._check_layout()
        try:
            endian = "little" if self.order == "<" else "big"
            self._file = stack.enter_context(segyio.open(name, ignore_geometry=True, endian=endian))
        except (OSError, RuntimeError, IndexError) as error:
            self._refuse(f"reading it gave {error!r}")
        self.count, self.samples = self._file.tracecount, len(self._file.samples)
        self._stride = TRACE_HEADER + self.samples * SAMPLE_BYTES[self._code]
        self._check_lengths()

    @classmethod
    @contextlib.contextmanager
    def opened(cls, path: Any) -> Iterator["SegyFile"]:
        try:
            import segyio  # noqa: F401
        except ImportError:
            raise ImportError("SEG-Y files need segyio. Install it: pip install segyio") from None
        if not os.path.isfile(name := os.fspath(path)):
            raise FileNotFoundError(f"there is no file at {name!r}. Check the path.")
        with open(name, "rb") as raw, contextlib.ExitStack() as stack:
            yield cls(name, raw, stack)

    def _refuse(self, reason: str) -> NoReturn:
        raise ValueError(
            f"{self.name} must be a whole SEG-Y file, with traces of one length; {reason}. Check "
            "the path, or export it again as revision 1 with IEEE floats."
        )

    def _binary(self, kind: str, at: int) -> Any:
        return struct.unpack_from(self.order + kind, self._headers, at)[0]

    @property
    def _start(self) -> int:
        return HEADERS + TEXT * self._binary("h", EXTENDED_TEXTS)

    def _check_layout(self) -> None:
        if self._code not in SAMPLE_BYTES:
            self._refuse(f"its sample format is {self._code}, and not one of {[*SAMPLE_BYTES]}")
        if self._start < HEADERS:
            self._refuse("it does not count its extended text headers")
        if self._headers[BYTE_ORDER : BYTE_ORDER + 4] == SWAPPED_PAIRS:
            self._refuse("its bytes are swapped in pairs")
        if self._second and self._binary("I", MORE_HEADERS):
            self._refuse("its traces have more than one header each")
        if self._second and self._binary("Q", FIRST_TRACE) not in (0, self._start):
            self._refuse("its first trace does not follow its headers")

    def _check_lengths(self) -> None:
        """Refuse traces of several lengths, which can add up to a whole number of equal ones."""
        if self._binary("h", FIXED_LENGTH) == 1:
            return
        ends = sorted({0, min(1, self.count - 1), self.count // 2, self.count - 1})
        stated = {*(self._field(self._fields.TRACE_SAMPLE_COUNT, ends) % UNSIGNED).tolist()} - {0}
        if len(stated) > 1:
            self._refuse(f"its traces claim {sorted(stated)} samples")

    def _field(self, field: int, numbers: Sequence[int]) -> np.ndarray:
        return self._file.attributes(field)[np.asarray(numbers, np.intc)].astype(np.int64)

    def dead(self, numbers: Sequence[int]) -> Mask:
        return np.isin(self._field(self._fields.TraceIdentificationCode, numbers), NO_DATA)

    def delays(self, numbers: Sequence[int]) -> Array:
        """Return the time of each trace's first sample, in seconds."""
        scalars = self._field(self._fields.ScalarTraceHeader, numbers)
        factors = np.maximum(np.abs(scalars), 1.0) ** np.sign(scalars)
        return self._field(self._fields.DelayRecordingTime, numbers) * factors / MILLISECONDS

    @property
    def interval(self) -> float | None:
        """The seconds between samples that the binary header states, if any."""
        fine = self._binary("d", FINE_INTERVAL) if self._second else 0.0
        return (fine if fine > 0 else self._binary("H", INTERVAL)) / MICROSECONDS or None

    def intervals(self, numbers: Sequence[int]) -> list[float]:
        """Return the distinct ones that some traces' headers state."""
        stated = np.unique(self._field(self._fields.TRACE_SAMPLE_INTERVAL, numbers) % UNSIGNED)
        return (stated[stated > 0] / MICROSECONDS).tolist()

    def _bytes(self, number: int, skipped: int, size: int) -> bytes:
        self._raw.seek(self._start + number * self._stride + skipped)
        return self._raw.read(size)

    def values(self, number: int) -> Array:
        if self._code != IBM_FLOATS:
            return self._file.trace[number].astype(float)
        # segyio assumes that a fraction has no leading zeros, which many recorders leave in.
        content = self._bytes(number, TRACE_HEADER, self._stride - TRACE_HEADER)
        words = np.frombuffer(content, self.order + "u4").astype(np.int64)
        sign, exponent, fraction = 1 - 2 * (words >> 31), (words >> 24) & 0x7F, words & 0xFFFFFF
        return sign * fraction * 16.0 ** (exponent - 70)

    def trace_header(self, number: int) -> bytes:
        return self._bytes(number, 0, TRACE_HEADER)

    def file_headers(self, count: int) -> bytes:
        """Return all that comes before the traces, for a copy with so many, in IEEE floats."""
        self._raw.seek(0)
        headers = bytearray(self._raw.read(self._start))
        struct.pack_into(self.order + "H", headers, FORMAT, IEEE_FLOATS)
        if self._second and self._binary("Q", TRACE_COUNT):
            struct.pack_into(self.order + "Q", headers, TRACE_COUNT, count)
        return bytes(headers)
