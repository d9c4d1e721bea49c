"""Write a model, as ARPA or in the binary format."""

import numpy as np

from ngramtools.estimation.merging import rebuilt
from ngramtools.formats.arpa_writer import write_arpa
from ngramtools.formats.outputs import Output
from ngramtools.models.backoff import BackoffModel


def write_model(
    model: BackoffModel,
    output: Output,
    header: bytes = b"",
    order: int | None = None,
    portable: bool = False,
    binary: bool = False,
) -> None:
    if not binary:
        output.write(header)
        write_arpa(model, output, order, portable)
        return
    from ngramtools.formats.binary_model import write_binary

    if any(model.size(n) < len(model.logprobs[n]) for n in range(2, model.order + 1)):
        model = rebuilt(model, model.vocabulary, np.arange(len(model.vocabulary), dtype=np.uint32))
    write_binary(model, header, output)
