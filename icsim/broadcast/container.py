"""The broadcast file: a preamble, the header and the coded bytes, each followed by its checksum."""

import hashlib
import struct
import zlib
from pathlib import Path

from icsim.broadcast.header import CHECKSUM_BYTES, Header, from_json, to_json
from icsim.broadcast.limits import MAX_HEADER_BYTES, inflate
from icsim.broadcast.streaming import InputFile, Meter
from icsim.errors import InputError

FORMAT = 1
MAGIC = b"\x89ICSIM\r\n"  # as in PNG, a transfer as text changes it
# The magic, the format and the header's length, then their CRC-32: every later format must begin like this.
_PREAMBLE, _CRC = struct.Struct("<8sII"), struct.Struct("<I")
_HEADER_START = _PREAMBLE.size + _CRC.size


def pack_header(header: Header) -> bytes:
    """All that stands before the coded bytes."""
    text = to_json(header)
    if len(text) > MAX_HEADER_BYTES:
        raise InputError(f"the code takes {len(text):,} bytes, more than a broadcast can hold; split the problem")
    packed = zlib.compress(text, 9)
    preamble = _PREAMBLE.pack(MAGIC, FORMAT, len(packed))
    return preamble + _CRC.pack(zlib.crc32(preamble)) + packed + hashlib.sha256(packed).digest()


class Broadcast:
    """A broadcast on disk, of the right length and with a sound header. Its coded bytes lie from `start` to `stop`."""

    def __init__(self, path: Path) -> None:
        self.file = InputFile(path)
        length = self._header_length()
        self.start = _HEADER_START + length + CHECKSUM_BYTES
        if self.file.size < self.start:
            raise self._fault("is cut short within its header")
        self.header = self._header(length)
        self.stop = self.start + self.header.coded_bytes
        expected = self.stop + CHECKSUM_BYTES
        if self.file.size != expected:
            fault = "is cut short" if self.file.size < expected else "is damaged"
            raise self._fault(f"{fault}: it has {self.file.size:,} bytes, and should have {expected:,}")

    def check_coded_bytes(self, meter: Meter) -> None:
        """Refuse damage anywhere after the header."""
        if self.file.checksum(meter, self.start, self.stop) != self.file.read(self.stop, CHECKSUM_BYTES):
            raise self._fault("is damaged: its coded bytes do not match their checksum")

    def _fault(self, text: str) -> InputError:
        return InputError(f"{self.file.path}: the broadcast {text}; get it again")

    def _header_length(self) -> int:
        data = self.file.read(0, _HEADER_START)
        if not MAGIC.startswith(data[: len(MAGIC)]):
            raise InputError(
                f"{self.file.path}: this is not a broadcast, or its start is damaged; name a file from `icsim encode`"
            )
        if len(data) < _HEADER_START:
            raise self._fault("is cut short within its header")
        preamble = data[: _PREAMBLE.size]
        if data[_PREAMBLE.size :] != _CRC.pack(zlib.crc32(preamble)):
            raise self._fault("is damaged in its header")
        _, version, length = _PREAMBLE.unpack(preamble)
        if version != FORMAT:
            raise InputError(
                f"{self.file.path}: the broadcast has format {version}, and this icsim reads {FORMAT}; upgrade icsim"
            )
        if length > MAX_HEADER_BYTES:
            raise self._fault("is damaged in its header")
        return length

    def _header(self, length: int) -> Header:
        packed = self.file.read(_HEADER_START, length)
        if hashlib.sha256(packed).digest() != self.file.read(_HEADER_START + length, CHECKSUM_BYTES):
            raise self._fault("is damaged in its header")
        try:
            return from_json(inflate(packed, self.file.size).decode())
        except (InputError, UnicodeDecodeError, zlib.error) as error:
            raise self._fault(f"has an invalid header ({error})") from None
