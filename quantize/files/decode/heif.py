"""HEIC, through the optional pillow-heif, which is not registered with the host's Pillow."""

import contextlib
import os
import threading
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from ffkm_core.runtime.threads import thread_count
from quantize.errors import import_extra
from quantize.files.decode.code_points import profile_for
from quantize.files.decode.opening import not_supported
from quantize.files.decode.samples import to_bytes, unmultiply, white_level
from quantize.files.decode.stored import Frame, Layout, StoredImage, measurement_notes
from quantize.files.picture import Metadata

_opening = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must inherit neither the lock nor our setting
    os.register_at_fork(
        before=_opening.acquire, after_in_parent=_opening.release, after_in_child=_opening.release
    )


def read(file: BinaryIO) -> StoredImage:
    images = open_images(file)
    profile, notes = heif_profile(images.info)
    if len(images) > 1:
        notes.append(f"only the primary one of its {len(images)} images was read")

    def decode() -> Iterator[Frame]:
        primary = open_images(file)
        with _telling_unsupported():
            values = np.atleast_3d(np.asarray(primary))[:, : primary.size[0]]
        convert = unmultiply if primary.premultiplied_alpha else to_bytes
        yield Frame(convert(values, white_level(values)))

    # libheif turns the image itself.
    (width, height), is_grey = images.size, not images.mode.startswith("RGB")
    bits = images.info.get("bit_depth", 8)
    layout = Layout(
        width, height, "L" if is_grey else "RGB", 1, Metadata(profile=profile), bits > 8
    )
    notes += measurement_notes("u", bits, is_grey=is_grey)
    return StoredImage([layout], decode, notes=notes)


def heif_profile(info: Mapping[Any, Any]) -> tuple[bytes | None, list[str]]:
    """Return the profile that pillow-heif's `info` holds or describes, and notes."""
    if (profile := info.get("icc_profile")) or not (nclx := info.get("nclx_profile")):
        return profile or None, []
    return profile_for(nclx["color_primaries"], nclx["transfer_characteristics"])


def open_images(file: BinaryIO) -> Any:
    heif = import_extra("pillow_heif", "heif", "reading HEIC")
    file.seek(0)
    data = file.read()
    # The number of threads is a global, but one that is only read while the headers are.
    with _opening, _telling_unsupported():
        threads, heif.options.DECODE_THREADS = heif.options.DECODE_THREADS, thread_count()
        try:
            return heif.open_heif(data)
        finally:
            heif.options.DECODE_THREADS = threads


@contextlib.contextmanager
def _telling_unsupported() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, SyntaxError, ValueError) as error:
        if "unsupported" in str(error).lower() or "no decoding plugin" in str(error).lower():
            raise not_supported(f"this kind of HEIF ({str(error).strip()})") from None
        raise
