"""Write a run of equal frames as one, which lasts as long as they do."""

from dataclasses import replace

import numpy as np

from quantize.files.coded import CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.files.timing import LONGEST_DELAY, as_played
from quantize.streaming.sequences import Selection


def join_repeats(picture: IndexedPicture) -> IndexedPicture:
    """Return the picture as it is, unless its animation asks for this."""
    animation, frames = picture.metadata.animation, picture.frames
    if not animation or not animation.joins_repeats:
        return picture
    starts: list[int] = []
    durations: list[float] = []
    before = None
    for number, (entries, duration) in enumerate(zip(frames, animation.durations, strict=True)):
        if (
            before is not None
            and number > animation.poster
            and number not in picture.scenes
            and (total := as_played(durations[-1]) + as_played(duration)) <= LONGEST_DELAY
            and np.array_equal(entries, before)
            and (not isinstance(frames, CodedFrames) or frames.may_join(starts[-1], number))
        ):
            durations[-1] = total
        else:
            starts.append(number)
            durations.append(duration)
        before = entries
    timing = replace(animation, durations=tuple(durations))
    return replace(
        picture,
        frames=frames.joined(starts)
        if isinstance(frames, CodedFrames)
        else Selection(frames, starts),
        metadata=replace(picture.metadata, animation=timing),
        scenes={starts.index(cut): palette for cut, palette in picture.scenes.items()},
    )
