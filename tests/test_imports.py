"""No module needs itself, even through imports in functions, for types, or by name."""

from graphlib import TopologicalSorter

import grimp

from ffkm_core.methods import find_method
from ffkm_core.names import METHODS

READERS = ("avif", "bmp", "gif", "heif", "jpeg", "png", "tiff", "webp")


def test_there_is_no_import_cycle():
    graph = grimp.build_graph("ffkm_core", "quantize", cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    homes = (find_method(name).home.partition(":")[0] for name in (*METHODS, "sd+pd"))
    imports["ffkm_core.methods"] |= {f"ffkm_core.methods.{home}" for home in homes}
    imports["quantize.files.decode.any_image"] |= {f"quantize.files.decode.{x}" for x in READERS}
    imports["quantize.files.formats"] |= graph.find_children("quantize.files.encode")
    # A cycle raises CycleError, which lists its modules.
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
