"""What is written beside the model, and when."""

import re
from dataclasses import dataclass

from dcocluster._errors import InputError
from dcocluster._options import Options, option


@dataclass(frozen=True)
class OutputOptions(Options):
    """Output"""

    top: int = option(1, "Write each row's best few clusters, with their probabilities.", min=1)
    parquet: bool = option(False, "Write Parquet too. The workers write its parts.")
    typicality: bool = option(False, "Write how well each row fits, from 0 (not at all) to 1.")


@dataclass(frozen=True)
class CheckpointOptions(Options):
    """Checkpoints"""

    checkpoint_every: float = option(
        60.0, "Seconds between checkpoints. One is also saved on stopping.", min=0
    )


@dataclass(frozen=True)
class NamerOptions(Options):
    """Names from a language model"""

    namer: str | None = option(
        None, "Address of an OpenAI-compatible server. Excerpts are sent to it.", metavar="URL"
    )
    namer_model: str | None = option(None, "The model to ask there.", metavar="NAME")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.namer and not re.fullmatch(r"https?://[^\s/@]+(/\S*)?", self.namer):
            raise InputError(
                "--namer must be an address with no password, such as http://localhost:8080/v1. "
                "Put any key in DCOCLUSTER_NAMER_KEY."
            )
        if self.namer_model and not self.namer:
            raise InputError("--namer-model needs --namer, the address of its server.")
