"""Reads formats that store their column names: DataFrames, Parquet files and JSON lines."""

import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from manyserver.model.errors import InputError
from manyserver.planning.reading.tables.rows import HEAD_ROWS, MAX_COLUMNS, Row
from manyserver.planning.reading.tables.sheets import BLOCK_ROWS, cell_text
from manyserver.planning.reading.tables.unpacking import Contents, check_size

_BATCH_BYTES = 64 * 1024**2
_OFFSET_BYTES = 4
JSON_COMMENT = "(?:#|//|```)"
NOT_AN_OBJECT = 'not a JSON object; each line must be one, such as {"arrival": "08:00"}'


class Records:
    """The base class of formats without titles or footers. A subclass implements ``blocks``."""

    separator = ","
    encoding = "utf-8"
    row_word = "row"

    def __init__(self, names: list[str]) -> None:
        self.names = names
        first = next(self.blocks(HEAD_ROWS), pd.DataFrame())
        self.head: list[Row] = [(-1, names)]
        self.head += zip(first.index, first.to_numpy().tolist(), strict=True)

    def has_more_lines(self, limit: int) -> bool:
        """Whether the file is known, before it is read, to have more than ``limit`` rows."""
        return False

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[pd.DataFrame]:
        """Yield all rows as text, in DataFrames that are indexed by row number."""
        raise NotImplementedError


class Frame(Records):
    """A DataFrame, with rows numbered from 0. A named or non-integer index becomes a column."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index(allow_duplicates=True)
        self._frame = frame.reset_index(drop=True)
        super().__init__([" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame])

    def has_more_lines(self, limit: int) -> bool:
        return len(self._frame) > limit

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[pd.DataFrame]:
        for start in range(0, len(self._frame), size):
            columns = self._frame.iloc[start : start + size].items()
            yield pd.DataFrame({i: _column_text(column) for i, (_, column) in enumerate(columns)})


def _column_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "fm" or column.dtype == object:
        column = column.astype(object).map(cell_text, na_action="ignore")
    return column.astype("str").fillna("")


class Parquet(Records):
    """A Parquet file, whose rows are numbered from 1. Lists and binary cells are read as empty."""

    def __init__(self, path: Path) -> None:
        from pyarrow.parquet import ParquetFile

        self._path = path
        open_file = partial(ParquetFile, path, buffer_size=2**20, page_checksum_verification=True)
        try:
            self._file = open_file()
            about = self._file.metadata
            groups = list(map(about.row_group, range(about.num_row_groups)))
            check_size(path, sum(group.total_byte_size for group in groups))
            # The size in the metadata counts a repeated value only once. So we measure the file, in
            # batches that fit in memory even if every row holds the longest values.
            widest = max((_widest_row(open_file, *group) for group in enumerate(groups)), default=0)
            self._batch_rows = min(BLOCK_ROWS, 1 + _BATCH_BYTES // (widest + 1))
            sizes = (sum(map(self._size, columns)) for columns in self._batches(BLOCK_ROWS))
            for size in itertools.accumulate(sizes):
                check_size(path, size)
        except (pa.ArrowException, OSError) as error:
            problem = f"cannot be read as Parquet ({error}): export it again"
            raise InputError(f"{path} {problem}") from None
        super().__init__(self._file.schema_arrow.empty_table().flatten().column_names)

    def _batches(self, size: int) -> Iterator[list[Any]]:
        for batch in self._file.iter_batches(min(size, self._batch_rows), use_threads=False):
            yield pa.table(batch).flatten().columns

    def has_more_lines(self, limit: int) -> bool:
        return self._file.metadata.num_rows > limit

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[pd.DataFrame]:
        done = 0
        for columns in self._batches(size):
            block = pd.DataFrame(dict(enumerate(map(self._text, columns))))
            yield block.set_axis(pd.RangeIndex(done + 1, done + len(block) + 1))
            done += len(block)

    def _size(self, column: Any) -> int:
        """The size of a column as text, in bytes. For numbers and times it is an estimate."""
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type):
            return int(len(column) * self._text(column[:HEAD_ROWS]).str.len().mean())
        return max(0, column.nbytes - _OFFSET_BYTES * len(column))

    def _text(self, column: Any) -> pd.Series:
        with suppress(pa.ArrowException):
            if not pa.types.is_duration(column.type):
                return pc.cast(column, pa.large_string()).fill_null("").to_pandas()
        if not pa.types.is_temporal(column.type):
            return pd.Series([""] * len(column), dtype="str")
        try:  # Arrow looks for time zones only in the system, and pandas also in tzdata
            return _column_text(column.to_pandas())
        except (pa.ArrowException, KeyError):
            raise InputError(
                f"{self._path} has times in an unknown zone, {column.type}: install or upgrade "
                "tzdata, or write them in UTC"
            ) from None


def _widest_row(open_file: Callable[..., Any], number: int, group: Any) -> int:
    """Estimate the bytes of a row that holds the longest value of each dictionary in a group."""
    chunks = map(group.column, range(group.num_columns))
    coded = [chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page]
    first = next(open_file(read_dictionary=coded).iter_batches(1, [number]), None)
    rest = group.total_byte_size // max(group.num_rows, 1)
    return rest + (sum(map(_longest_value, first.columns)) if first else 0)


def _longest_value(array: Any) -> int:
    if pa.types.is_dictionary(array.type):
        return pc.max(pc.binary_length(array.dictionary)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_longest_value, array.flatten()))
    return _longest_value(array.values) if pa.types.is_nested(array.type) else array.nbytes


class JsonLines(Records):
    """JSON lines. The keys in the first lines become columns, and nested keys are named ``a.b``."""

    row_word = "line"

    def __init__(self, contents: Contents, encoding: str, *, skip_bad_rows: bool) -> None:
        self._contents, self.encoding = contents, encoding
        self.broken: dict[int, str] | None = {} if skip_bad_rows else None
        """With --skip-bad-rows, the lines that cannot be read, each with the reason."""
        first = dict(itertools.islice(self._objects(), HEAD_ROWS))
        super().__init__(list(dict.fromkeys(itertools.chain(*first.values())))[:MAX_COLUMNS])

    def has_more_lines(self, limit: int) -> bool:
        return self._contents.has_more_lines(limit)

    def _objects(self) -> Iterator[tuple[int, dict[str, Any]]]:
        # Numbers are kept as text, so that they lose no digits.
        decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
        with io.TextIOWrapper(self._contents.open(), self.encoding, "replace") as stream:
            for line, text in enumerate(self._contents.lines(stream), 1):
                try:
                    found = decode(text)
                    yield line, _flatten(found) if text.count("{") > 1 else dict(found.items())
                except (ValueError, AttributeError, RecursionError):
                    if text.isspace() or re.match(JSON_COMMENT, text):
                        continue
                    if self.broken is None:
                        where = f"{self._contents.path}, line {line}"
                        raise InputError(f"{where}: {NOT_AN_OBJECT}") from None
                    self.broken[line] = NOT_AN_OBJECT

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[pd.DataFrame]:
        objects = self._objects()
        while rows := dict(itertools.islice(objects, size)):
            columns = [[row.get(name) for row in rows.values()] for name in self.names]
            yield pd.DataFrame(dict(enumerate(columns)), list(rows), dtype="str").fillna("")


def _flatten(found: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in found.items():
        name = prefix + key
        flat |= _flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
