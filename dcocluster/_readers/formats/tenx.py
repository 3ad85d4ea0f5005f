"""The folders of 10x Genomics: a matrix of genes by cells, its barcodes and its features."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from dcocluster._readers import notes
from dcocluster._readers.decoding import numbered_lines
from dcocluster._readers.formats.market import read_market
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._tables.table import Columns


def read(source: Source, reading: ReadPlan) -> MatrixFile:
    barcodes, features = (
        [line.strip().split("\t") for _, line in numbered_lines(file, reading) if line.strip()]
        for file in source.companions
    )
    matrix = read_market(source, reading, (len(features), len(barcodes)))
    notes.note(source.name, "read as 10x counts, with a row for each barcode.")
    # An id comes before each symbol, where there are both.
    columns = gene_columns(fields[:2][-1] for fields in features)
    names = np.array([fields[0] for fields in barcodes], dtype=object)
    return MatrixFile.of(source.name, columns, (block.matrix for block in matrix.blocks), names)


def gene_columns(symbols: Iterable[str]) -> Columns:
    names = distinct(symbols)
    return Columns(len(names), np.array(names, dtype=object))


def distinct(symbols: Iterable[str]) -> list[str]:
    """Some genes share a symbol. Its repeats end in -1, -2 and so on, as in Scanpy."""
    symbols, seen, names = list(symbols), Counter[str](), []
    taken = set(symbols)
    for symbol in symbols:
        name = symbol
        while seen[symbol] and name in taken:
            name = f"{symbol}-{seen[symbol]}"
            seen[symbol] += name in taken
        seen[symbol] += 1
        taken.add(name)
        names.append(name)
    return names
