"""What is written for each row."""

from dataclasses import dataclass

from dcocluster._options import option


@dataclass(frozen=True)
class OutputOptions:
    """Output"""

    top: int = option(1, "Write each row's best few clusters, with their probabilities.", min=1)
    parquet: bool = option(False, "Write Parquet too. The workers write its parts.")
