"""Colour that is given by numbers rather than by a profile: cICP, nclx and cHRM.

Each becomes an ICC profile, which is then converted or kept like any other.
"""

import struct
from collections.abc import Sequence

import numpy as np

from ffkm_core.arrays import Floats
from quantize.files.picture import Metadata

Curve = tuple[float, float, float, float, float]
"""ICC's (g, a, b, c, d): light is (a * value + b) ** g from d on, and c * value below it."""

_SRGB_CURVE: Curve = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
_D65 = (0.3127, 0.3290)  # x and y of daylight's white
_C = (0.310, 0.316)  # x and y of the white of illuminant C
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_SMPTE_C = (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)
_SRGB_CHROMATICITY = (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060)
# Programs round sRGB's numbers in different ways.
_CHROMATICITY_TOLERANCE = 0.002
# By the numbers of ITU-T H.273: x and y of white, red, green and blue, as in a cHRM chunk.
_PRIMARIES = {
    **dict.fromkeys((0, 1, 2), _SRGB_CHROMATICITY),
    4: (*_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: (*_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
# Browsers show the curves of video cameras, and an unspecified one, as sRGB's.
_SHOWN_AS_SRGB = (0, 1, 2, 6, 7, 11, 12, 13, 14, 15)
_EXPONENTS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
_HDR_CURVES = {16: "PQ", 18: "HLG"}

_D50 = np.array([0.9642, 1, 0.8249])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_HEADER_BYTES = 128


def _power_curve(exponent: float) -> Curve:
    return (exponent, 1, 0, 0, 0)


def chromaticity_profile(metadata: Metadata) -> bytes | None:
    """Return the profile for a PNG's cHRM and gAMA. None where its primaries are sRGB's."""
    chromaticity, gamma = metadata.chromaticity, metadata.gamma
    if not chromaticity or metadata.profile or metadata.srgb_intent is not None:
        return None
    if np.allclose(chromaticity, _SRGB_CHROMATICITY, rtol=0, atol=_CHROMATICITY_TOLERANCE):
        return None
    try:
        return _make_profile(chromaticity, _power_curve(1 / gamma) if gamma else _SRGB_CURVE)
    except ValueError:  # viewers pass over such a chunk too
        return None


def profile_for(primaries: int, transfer: int) -> tuple[bytes | None, list[str]]:
    """Return the profile for H.273's numbers, or None for sRGB, and notes."""
    notes = []
    if transfer in _HDR_CURVES:
        notes.append(
            f"it is HDR ({_HDR_CURVES[transfer]}), and was read without tone mapping: "
            "it will look flat"
        )
    elif primaries not in _PRIMARIES or transfer not in (*_SHOWN_AS_SRGB, *_EXPONENTS):
        return None, [f"its colour space {primaries}/{transfer} is unknown, so it was read as sRGB"]
    chromaticity = _PRIMARIES.get(primaries, _SRGB_CHROMATICITY)
    curve = _power_curve(_EXPONENTS[transfer]) if transfer in _EXPONENTS else _SRGB_CURVE
    is_srgb = chromaticity == _SRGB_CHROMATICITY and curve == _SRGB_CURVE
    return None if is_srgb else _make_profile(chromaticity, curve), notes


def _make_profile(chromaticity: Sequence[float], curve: Curve) -> bytes:
    """Return an ICC 4 profile of a display. Raises ValueError for colours that span no space."""
    x, y = np.reshape(chromaticity, (4, 2)).T
    if (y <= 0).any() or (x + y > 1.001).any():
        raise ValueError("no light has these chromaticities")
    white, *primaries = np.stack([x, y, 1 - x - y], axis=1) / y[:, None]
    to_xyz = np.transpose(primaries) * np.linalg.solve(np.transpose(primaries), white)
    gains = _BRADFORD @ _D50 / (_BRADFORD @ white)
    to_d50 = np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)
    red, green, blue = (_numbers(b"XYZ ", column) for column in (to_d50 @ to_xyz).T)
    response = b"para" + struct.pack(">4xH2x", 3) + _fixed(curve)
    tags = {
        b"desc": _text("RGB"),
        b"cprt": _text("No copyright"),
        b"wtpt": _numbers(b"XYZ ", _D50),
        b"chad": _numbers(b"sf32", to_d50),
        b"rXYZ": red,
        b"gXYZ": green,
        b"bXYZ": blue,
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), response),
    }
    table, body = len(tags).to_bytes(4), b""
    for name, data in tags.items():
        table += struct.pack(
            ">4sII", name, _HEADER_BYTES + 4 + 12 * len(tags) + len(body), len(data)
        )
        body += data + bytes(-len(data) % 4)
    size, version, date = _HEADER_BYTES + len(table) + len(body), 0x04300000, (2000, 1, 1)
    header = struct.pack(">I4xI12s3H6x4s28x", size, version, b"mntrRGB XYZ ", *date, b"acsp")
    return (header + _fixed(_D50)).ljust(_HEADER_BYTES, b"\0") + table + body


def _fixed(values: Floats | Sequence[float]) -> bytes:
    return bytes(np.rint(np.multiply(values, 1 << 16)).astype(">i4").tobytes())


def _numbers(kind: bytes, values: Floats) -> bytes:
    return kind + bytes(4) + _fixed(values)


def _text(text: str) -> bytes:
    data = text.encode("utf-16-be")
    return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", len(data), 28) + data
