"""What goes wrong through no fault of the program. Each message names its cause."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class QuantizeError(ValueError):
    """An input, an output or an option cannot be used."""


class OptionError(QuantizeError):
    """The options are wrong, whatever the input."""


class FileError(QuantizeError, OSError):
    """The system refused to read or write a file."""

    @classmethod
    def from_system(cls, action: str, path: object, error: OSError) -> "FileError":
        cause = error.strerror or str(error)
        return cls(f"{path}: cannot {action}: {cause[:1].lower()}{cause[1:]}")


class Note(UserWarning):
    """Something that was done to an option, and must not pass in silence."""


@contextmanager
def checking_options() -> Iterator[None]:
    """Turn the ValueErrors of ffkm_core's checks into OptionErrors."""
    try:
        yield
    except QuantizeError:
        raise
    except ValueError as error:
        raise OptionError(str(error)) from None


@contextmanager
def about(name: str) -> Iterator[None]:
    """Start the message of any QuantizeError in the block with a file's name."""
    try:
        yield
    except QuantizeError as error:
        raise type(error)(f"{name}: {error}") from None


def install_command(extra: str) -> str:
    return f"pip install 'ffkm-quantize[{extra}]'"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        command = install_command(extra)
        raise QuantizeError(f"{purpose} needs the {extra} extra: {command}") from None
