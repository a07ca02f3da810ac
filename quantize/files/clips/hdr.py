"""Show HDR video on an ordinary screen. The curves are those of ITU-R BT.2100."""

import functools

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import Float32s, Pixels
from quantize.files.decode.samples import strips

PQ = 16  # the number of this curve in ITU-T H.273
HLG = 18  # the same
TONE_MAPPED = "it is HDR, and was tone-mapped to sRGB"

_WHITE = 203  # cd/m² of a white sheet of paper, by ITU-R BT.2408
_HLG_PEAK = 1000  # cd/m² of the screen that HLG is made for
_HLG_GAMMA = 1.2  # of that screen
_KNEE = 0.6  # of sRGB's white: light up to here is kept, and the rest shares what is left
_TOP = 0xFFFF
_LUMINANCE = np.array([0.2627, 0.6780, 0.0593], np.float32)
_BT2020_TO_SRGB = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)


def tone_map(samples: NDArray[np.uint16], transfer: int) -> Pixels:
    """Return sRGB for BT.2020's red, green and blue. Highlights roll off, and keep their hue."""
    pixels = np.empty(samples.shape, np.uint8)

    def fill(rows: slice) -> None:
        light = _light(transfer).take(np.moveaxis(samples[rows], -1, 0))
        if transfer == HLG:  # it holds the light of the scene, which a screen shows with contrast
            light *= np.einsum("c,cyx->yx", _LUMINANCE, light) ** (_HLG_GAMMA - 1)
            light *= _HLG_PEAK / _WHITE
        light = np.einsum("dc,cyx->dyx", _BT2020_TO_SRGB, light).clip(0)
        highest = np.maximum(light.max(axis=0), _KNEE)
        excess = (highest - _KNEE) / (1 - _KNEE)
        light *= (_KNEE + (1 - _KNEE) * excess / (1 + excess)) * _TOP / highest
        pixels[rows] = np.moveaxis(_levels().take(light.astype(np.uint16)), 0, -1)

    parallel_map(fill, list(strips(*samples.shape[:2])))
    return pixels


@functools.cache
def _light(transfer: int) -> Float32s:
    """Return each sample's light: for PQ in units of white, and for HLG of the scene's peak."""
    signal = np.linspace(0, 1, _TOP + 1)
    if transfer == PQ:
        root = signal ** (1 / 78.84375)
        light = ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578)
        return np.asarray(light * 10_000 / _WHITE, np.float32)
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, bright).astype(np.float32)


@functools.cache
def _levels() -> NDArray[np.uint8]:
    """Return sRGB's level for each 16-bit amount of light."""
    light = np.linspace(0, 1, _TOP + 1)
    signal = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.asarray(np.rint(255 * signal), np.uint8)
