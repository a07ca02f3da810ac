"""Put together one web page that needs no network."""

import base64
from html import escape
from importlib import resources
from string import Template

from quantize.text.words import printable


def text(value: object) -> str:
    """Return what users wrote, such as a file's name, so that it stays text."""
    return escape(printable(value))


def data_url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def assemble(package: str, **fields: object) -> bytes:
    """Fill in a package's page.html, with its page.css and page.js after the viewer's own."""

    def read(home: str, name: str) -> str:
        return resources.files(home).joinpath(name).read_text("utf-8")

    here = __name__.rpartition(".")[0]
    page = Template(read(package, "page.html")).substitute(
        fields,
        style=read(here, "viewer.css") + read(package, "page.css"),
        script=read(here, "viewer.js") + read(package, "page.js"),
        controls=read(here, "controls.html"),
        viewer=read(here, "viewer.html"),
    )
    return page.encode()
