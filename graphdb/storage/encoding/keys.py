"""The keys of the one LMDB table. The first byte says what a value is."""

import hashlib
import struct

from graphdb.index.tables import BLOCK_ROWS, POSITION_BITS

FORMAT = b"#format"
SETTINGS = b"#settings"
LAYOUT = b"#layout"
BLOCKS = b"b"
DELETED = b"d"
GRAPHS = b"k"
LABELS = b"l"
BANDS = b"s"
INVERTED_PARTS = b"i"
GROUP_PARTS = b"g"
METADATA = b"m"
CODEBOOKS = b"v"
STREAM = b"#stream"
CELLS = b"c"
REGISTERS = b"r"
STREAMED = b"t"
WAITING = b"w"
# Filed among the labels, because release 0.1 takes a new first byte in a format-1 file for damage.
ONCE_STREAMED = LABELS + b"once streamed "

#: The kinds of value that may fill many pages.
LARGE = (BLOCKS, METADATA, BANDS, INVERTED_PARTS, GROUP_PARTS)

_LONGEST_KEY = 500


def is_known(key: bytes) -> bool:
    prefixes = *LARGE, DELETED, GRAPHS, LABELS, CODEBOOKS, CELLS, REGISTERS, STREAMED, WAITING
    return key[:1] in prefixes or key in (FORMAT, SETTINGS, LAYOUT, STREAM)


def numbered(prefix: bytes, number: int) -> bytes:
    return prefix + number.to_bytes(8)


def block(block_id: int) -> bytes:
    return numbered(BLOCKS, block_id)


def deleted(block_id: int) -> bytes:
    return numbered(DELETED, block_id)


def block_id_in(key: bytes) -> int:
    return int.from_bytes(key[1:9])


def band(first_block: int, last_block: int, number: int) -> bytes:
    return BANDS + struct.pack(">QQH", first_block, last_block, number)


def inverted_part(first_block: int, last_block: int) -> bytes:
    return INVERTED_PARTS + struct.pack(">QQ", first_block, last_block)


def group_part(part_id: int) -> bytes:
    return numbered(GROUP_PARTS, part_id)


def metadata(block_id: int, version: int | None = None) -> bytes:
    """Without a version, what the key starts with."""
    return numbered(METADATA, block_id) + (b"" if version is None else version.to_bytes(8))


def version_in(metadata_key: bytes) -> int:
    return int.from_bytes(metadata_key[9:])


def codebook(number: int, first_rank: int | None = None) -> bytes:
    """Without a rank, what the keys of all its pieces start with."""
    return numbered(CODEBOOKS, number) + (b"" if first_rank is None else first_rank.to_bytes(4))


def label(label_hash: int) -> bytes:
    return numbered(LABELS, label_hash)


def graph(key: str) -> bytes:
    """The entry that locates a graph.

    LMDB keys hold 511 bytes, so a long key is hashed. No UTF-8 text has the byte 0xFF."""
    text = key.encode("utf-8", "surrogatepass")
    if len(text) <= _LONGEST_KEY:
        return GRAPHS + text
    return GRAPHS + b"\xff" + hashlib.blake2b(text, digest_size=32).digest()


def streamed(key: str) -> bytes:
    return STREAMED + graph(key)[1:]


def waiting(key: str) -> bytes:
    return WAITING + graph(key)[1:]


def once_streamed(key: str) -> bytes:
    return ONCE_STREAMED + hashlib.blake2b(graph(key), digest_size=16).digest()


def pack_location(block_id: int, position: int) -> bytes:
    return (block_id << POSITION_BITS | position).to_bytes(8)


def unpack_location(value: bytes | memoryview) -> tuple[int, int]:
    return divmod(int.from_bytes(value), BLOCK_ROWS)
