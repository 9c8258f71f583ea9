"""The table in a Parquet file."""

import ast
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...checks import InputError
from . import limits
from .damage import refusing
from .grid import Grid, Text, trimmed


@refusing("damaged Parquet ({cause}): save it again")
def parquet_grid(content: bytes) -> Grid:
    """Return the table under its column names, so that it meets the rules of any other file."""
    table = _load(content)
    # pandas stores its index last.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(table.num_columns), key=lambda i: table.column_names[i] not in index)
    headings = [_levels(table.column_names[i]) for i in order]
    depth = max(map(len, headings), default=1)
    height, width = depth + table.num_rows, len(order)
    columns = [pa.array([], pa.large_string())]
    typed = np.zeros((height, width), dtype=bool)
    for position, (i, levels) in enumerate(zip(order, headings, strict=True)):
        column = table.column(i)
        columns.append(pa.array(levels + [""] * (depth - len(levels)), pa.large_string()))
        columns.append(_text(column, table.column_names[i]))
        typed[depth:, position] = pa.types.is_floating(column.type) or pa.types.is_decimal(
            column.type
        )
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    return Grid(
        cells=trimmed(pa.concat_arrays(columns)).take(by_row),
        starts=np.arange(height + 1) * width,
        lines=np.arange(height) + 1 - depth,
        typed=typed.ravel(),
    )


def _load(content: bytes) -> pa.Table:
    about = pq.read_metadata(pa.BufferReader(content))
    limits.check("rows", about.num_rows)
    limits.check("columns", about.num_columns)
    limits.check("cells", about.num_rows * about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    limits.check("unpacked bytes", sum(group.total_byte_size for group in groups))
    # Repeated text is stored once, and stays so until its full size is known.
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=about.schema.names).read()
    table.validate(full=True)
    size = 0
    for chunk in (chunk for column in table.columns for chunk in column.chunks):
        if pa.types.is_dictionary(chunk.type):
            lengths = pc.binary_length(chunk.dictionary.cast(pa.large_string()))
            size += pc.sum(lengths.take(chunk.indices)).as_py() or 0
    limits.check("unpacked bytes", size)
    return table


def _levels(name: str) -> list[str]:
    """Undo pandas' spelling of a name of several levels, and of an index without a name."""
    if re.fullmatch(r"\('[^'\\\n\0]*'(, '[^'\\\n\0]*')+\)", name):
        return list(ast.literal_eval(name))
    return [""] if name.startswith("__index_level_") else [name]


def _text(column: pa.ChunkedArray, name: str) -> Text:
    if isinstance(column.type, pa.BaseExtensionType) or pa.types.is_timestamp(column.type):
        codes, values = column.to_pandas().factorize()  # pandas knows periods and time zones
        spelled = pa.array([str(value) for value in values], pa.large_string())
        return spelled.take(pa.array(codes, mask=codes < 0)).fill_null("")
    try:
        return column.cast(pa.large_string()).combine_chunks().fill_null("")
    except pa.ArrowException:
        raise InputError(
            f"column {name!r} holds {column.type}: save it as numbers or drop it"
        ) from None
