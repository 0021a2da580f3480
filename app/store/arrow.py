"""Arrow tables as the bytes that the database holds."""

import pyarrow as pa

# Small tables are mostly floats, which do not shrink; large ones repeat their labels and dates.
COMPRESSED_FROM_BYTES = 2**18
_PLAIN = pa.ipc.IpcWriteOptions(use_threads=False)
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READ = pa.ipc.IpcReadOptions(use_threads=False)
_SIZE_BYTES = 8


def to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = _PLAIN if table.get_total_buffer_size() < COMPRESSED_FROM_BYTES else _COMPRESSED
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=_READ).read_all()


def pack(table: pa.Table) -> bytes:
    """Without the schema, and compressed whole, since Arrow's framing outweighs a few rows many times."""
    if not len(table):
        return b""
    (batch,) = table.combine_chunks().to_batches()
    message = batch.serialize()
    return message.size.to_bytes(_SIZE_BYTES, "little") + pa.compress(message, "zstd", asbytes=True)


def unpack(data: bytes, schema: pa.Schema) -> pa.Table:
    if not data:
        return pa.Table.from_batches([], schema)
    message = pa.decompress(data[_SIZE_BYTES:], int.from_bytes(data[:_SIZE_BYTES], "little"), "zstd")
    return pa.Table.from_batches([pa.ipc.read_record_batch(message, schema)])
