"""The order of the frames that `--animate` is given."""

import os
from collections.abc import Sequence
from dataclasses import replace

from quantize.batch.find_inputs import Input
from quantize.cli.batches import AllExcludedError, Request, gather
from quantize.files.clips.ordering import in_natural_order, in_numbered_order


def frames_in_order(request: Request, inputs: Sequence[Input]) -> tuple[str, ...]:
    """Return those of `inputs` that each argument stands for, as often as it was typed."""
    own = request.output and os.path.realpath(request.output)
    allowed = {os.path.realpath(each.path) for each in inputs}
    frames = []
    for argument in in_numbered_order(request.inputs):
        try:
            found = gather(replace(request, inputs=[argument]))
        except AllExcludedError:
            continue
        frames += in_natural_order(
            each.path
            for each in found
            if (real := os.path.realpath(each.path)) in allowed and (each.named or real != own)
        )
    return tuple(frames)
