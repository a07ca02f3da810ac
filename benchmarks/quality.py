"""Error and file size, against a long search and against pngquant."""

import csv
import io
from pathlib import Path

from PIL import Image

import quantize
from benchmarks import data
from benchmarks.measure import geometric_mean, load, sse
from benchmarks.output import print_table
from benchmarks.peers import OURS, installed, pngquant

_SIZES = (4, 8, 16, 64, 256)
_PAPER_IMAGES = {"Palace": (8, 2655.26), "Baboon": (10, 855.33), "Peppers": (8, 685.81)}


def _written(path: Path, png: bytes) -> tuple[float, int]:
    return sse(load(path, "RGBA"), load(io.BytesIO(png), "RGBA")), len(png)


def _reference(folder: Path) -> dict[tuple[str, int], float]:
    path = folder / "photos" / "reference.csv"
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else ()
    return {(Path(row["image"]).stem, int(row["k"])): float(row["best_sse"]) for row in rows}


def photos(folder: Path) -> None:
    """The SSE of the written file at each effort."""
    paths, known, rows = data.photos(folder), _reference(folder), []
    peers = installed("pngquant")
    for k in _SIZES:
        found = {
            effort: [
                _written(path, quantize.quantize(path, k, effort=effort).to_bytes())
                for path in paths
            ]
            for effort in OURS
        }
        found |= {
            peer: [_written(path, pngquant(path.read_bytes(), k)) for path in paths]
            for peer in peers
        }
        best = [
            known.get((path.stem, k), least[0])
            for path, least in zip(paths, found["max"], strict=True)
        ]
        for name, results in found.items():
            ratios = [error / least for (error, _), least in zip(results, best, strict=True)]
            row = [k, name, f"{geometric_mean(ratios):.4f}", f"{max(ratios):.4f}"]
            if peers:
                pairs = list(zip(results, found["pngquant"], strict=True))
                size = sum(ours[1] for ours, _ in pairs) / sum(theirs[1] for _, theirs in pairs)
                row += [f"{sum(ours[0] < theirs[0] for ours, theirs in pairs)}", f"{size:.3f}"]
            rows.append(row)
    header = [
        "k",
        "effort or tool",
        "geometric mean",
        "worst photo",
        *["below pngquant", "bytes / pngquant's"] * len(peers),
    ]
    print_table(
        f"SSE over {'the reference' if known else 'that of max'}, {len(paths)} photos",
        header,
        rows,
    )


def paper_images(folder: Path) -> None:
    """Table 9 through the whole pipeline, with an 8-bit palette."""
    rows = []
    for name, (k, published) in _PAPER_IMAGES.items():
        try:
            path = data.paper_image(folder, name)
        except data.AbsentError as error:
            print(f"\nNot measured: {error}.")
            continue
        errors = [
            _written(path, quantize.quantize(path, k, seed=seed).to_bytes())[0]
            for seed in range(10)
        ]
        rows.append([name, k, f"{errors[0]:.2f}", f"{max(errors):.2f}", published])
    print_table(
        "The paper's images", ["image", "k", "SSE", "worst of 10 seeds", "the paper's best"], rows
    )


def graphics(folder: Path) -> None:
    """Images with transparency, and screenshots."""
    rows = []
    for name in ("alpha", "screens") if installed("pngquant") else ():
        if not (paths := sorted((folder / name).glob("*.png"))):
            print(f"\nNot measured: {name}/ is absent.")
            continue
        row = [f"{name} ({len(paths)})"]
        for k in (16, 64, 256):
            ratios = []
            for path in paths:
                pixels, png = load(path, "RGBA"), data.plain_png(path)
                ours = sse(pixels, load(io.BytesIO(quantize.quantize(png, k).to_bytes()), "RGBA"))
                theirs = sse(pixels, load(io.BytesIO(pngquant(png, k)), "RGBA"))
                ratios += [ours / theirs] if ours and theirs else []
            row.append(f"{geometric_mean(ratios):.3f} (worst {max(ratios):.2f})")
        rows.append(row)
    print_table(
        "SSE over pngquant's, geometric mean of the lossy results",
        ["pictures", "k=16", "k=64", "k=256"],
        rows,
    )


def small_screens(folder: Path) -> None:
    """Colours on a coarse grid, and grey photos, which a palette cannot shrink."""
    if not installed("pngquant"):
        return
    errors, growth = [], []
    for path in data.photos(folder):
        ours = quantize.quantize(path, 64, channel_bits=4).to_bytes()
        theirs = pngquant(path.read_bytes(), 64, "--posterize", "4")
        errors.append(_written(path, ours)[0] / _written(path, theirs)[0])
        Image.fromarray(load(path, "L")).save(grey := io.BytesIO(), "PNG")
        growth.append(len(quantize.quantize(grey.getvalue()).to_bytes()) / grey.tell())
    measures = {
        "SSE at k=64 on 444, over pngquant --posterize 4": errors,
        "Bytes of a grey photo at k=256, over the input's": growth,
    }
    rows = [[name, f"{geometric_mean(r):.3f}", f"{max(r):.3f}"] for name, r in measures.items()]
    print_table("Small screens and grey photos", ["measure", "geometric mean", "worst photo"], rows)
