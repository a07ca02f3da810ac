"""Measure this project beside its peers. Run nothing else meanwhile."""

import argparse

from benchmarks import animations, clustering, looks, processes, quality, speed, stages, web
from benchmarks.data import add_data_option

_SECTIONS = {
    "quality": quality.photos,
    "paper-images": quality.paper_images,
    "graphics": quality.graphics,
    "small-screens": quality.small_screens,
    "speed": speed.libimagequant,
    "peers": speed.all_peers,
    "icons": processes.icons,
    "processes": processes.beside_pngquant,
    "dithering": processes.dithering,
    "start-up": processes.start_up,
    "stages": stages.stages,
    "scaling": stages.scaling,
    **clustering.SECTIONS,
    **animations.SECTIONS,
    **looks.SECTIONS,
    **web.SECTIONS,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(_SECTIONS)}"
    )
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(_SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}: choose from {', '.join(_SECTIONS)}")
    if not (arguments.data / "photos").is_dir():
        print(f"There is no {arguments.data / 'photos'}, so the photos are those in images/.")
    for name in arguments.sections or _SECTIONS:
        _SECTIONS[name](arguments.data)


if __name__ == "__main__":
    main()
