"""Arrow tables as the bytes that the database holds."""

import pyarrow as pa

# Small tables are mostly floats, which do not shrink; large ones repeat their labels and dates.
COMPRESSED_FROM_BYTES = 2**18
_PLAIN = pa.ipc.IpcWriteOptions(use_threads=False)
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READ = pa.ipc.IpcReadOptions(use_threads=False)


def to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = _PLAIN if table.get_total_buffer_size() < COMPRESSED_FROM_BYTES else _COMPRESSED
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=_READ).read_all()
