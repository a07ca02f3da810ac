"""Load the Typer command that a line names, and put its help and complaints into plain words."""

import glob
import importlib
import os
import re
import shutil
from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import typer
from typer.core import TyperCommand

from ffkm_core.runtime.jit import require_jit
from quantize.choices import COMMANDS
from quantize.cli.flags import REPORTING
from quantize.errors import OptionError

_WIDEST_HELP = 100  # longer lines are hard to read


def run(arguments: list[str]) -> int:
    """Return the exit status. Typer's own `main` would hide Ctrl-C and a closed pipe from ours."""
    try:
        with _parse(arguments) as context:
            for each in context.command.params:  # the oldest Typer may let a missing one pass
                if each.required and context.params[each.name] is None:
                    raise OptionError(_missing(each, context.info_name))
            require_jit()
            return int(context.command.invoke(context))
    except typer.Exit as stop:
        return stop.exit_code


def complete() -> None:
    """Tell the shell what may follow, and exit."""
    app = typer.Typer()
    app.command(cls=_AnyCommand)(lambda: None)
    app(prog_name="quantize")


def complete_command(context: typer.Context, incomplete: str) -> list[str]:
    """Offer the commands as the first word. A shell that is offered nothing lists files itself."""
    commands = [name for name in COMMANDS if name.startswith(incomplete)]
    if context.obj or not commands:
        return []
    files = glob.glob(f"{incomplete}*")  # noqa: PTH207 (passes over hidden files)
    # Only the shell knows how to quote the other names.
    return commands + files if all(re.fullmatch(r"[\w .-]+", name) for name in files) else []


def _parse(arguments: list[str], **settings: Any) -> Any:
    """Return Typer's context, with the words in `obj`. Only their command's module is imported."""
    name = arguments[0] if arguments and arguments[0] in COMMANDS else None
    program, words = (f"quantize {name}", arguments[1:]) if name else ("quantize", arguments)
    module = importlib.import_module(f"quantize.cli.{name or 'recolor'}")
    command = typer.main.get_command(module.app)
    settings["help_option_names"] = ["-h", "--help"]
    for parameter in command.get_params(typer.Context(command, **settings)):
        _spare_pydantic(parameter)
    try:
        return command.make_context(program, list(words), obj=words, **settings)
    except Exception as error:
        if not hasattr(error, "format_message"):  # how every version of Typer marks wrong usage
            raise
        raise OptionError(_reworded(error, program)) from None


def _spare_pydantic(parameter: Any) -> None:
    """Newer versions of Typer load Pydantic, for 0.1 s, even to pass on text or call a parser."""
    described = getattr(parameter, "type_descriptor", None)
    parser = getattr(getattr(described, "parameter_info", None), "parser", None)
    if parser or getattr(described, "annotation", None) in (str, list[str], bool):
        parameter._runtime_param = SimpleNamespace(
            coerce=lambda value, **_: parser(value) if parser and value is not None else value
        )


class _AnyCommand(TyperCommand):
    """Stands for all commands. In a Typer group, the default one would need a name."""

    def make_context(self, info_name: Any, args: list[str], parent: Any = None, **more: Any) -> Any:
        return _parse(args, **more)


def _reworded(error: Any, program: str) -> str:
    if isinstance(error, typer.BadParameter):
        text = error.message
        return f"{_short_name(error.param)} {text}" if text else _missing(error.param, program)
    message = str(error.format_message()).rstrip(".").replace("an argument", "a value")
    if hasattr(error, "possibilities"):
        similar = " or ".join(error.possibilities or ())
        message = f"there is no option {error.option_name}" + (similar and f" (is it {similar}?)")
    elif "extra argument" in message:
        message = f"it takes one input, and got more {message[message.index(' (') + 1 :]}"
    return f"{message[:1].lower()}{message[1:]}: see {program} --help"


def _missing(parameter: Any, program: str) -> str:
    return f"{_short_name(parameter)} is missing: see {program} --help"


def _short_name(parameter: Any) -> str:
    name: str = min(parameter.opts, key=len)
    return name if name.startswith("-") else parameter.metavar.rstrip(".")


class PlainHelp(TyperCommand):
    """Help without boxes or type names, which is the same in every version of Typer."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        def styled(text: str, **style: Any) -> str:
            return text if os.environ.get("NO_COLOR") else typer.style(text, **style)

        parameters: list[Any] = self.get_params(ctx)
        # With the oldest Typer, the newest Click forgets an argument's help.
        declared = self.callback.__annotations__[parameters[0].name].__metadata__[0]
        parameters[0].help = declared.help
        formatter.width = min(shutil.get_terminal_size().columns, _WIDEST_HELP)
        column = min(max(len(_spelled(each)) for each in parameters), formatter.width // 3)
        groups = defaultdict(list)
        for each in parameters:
            row = styled(_spelled(each).ljust(column), fg="cyan"), each.help
            groups[getattr(each, "rich_help_panel", None) or REPORTING].append(row)
        usage = f"{ctx.info_name} {parameters[0].metavar} [OPTIONS]"
        formatter.write(f"{styled('Usage:', bold=True)} {usage}\n\n{self.help}\n")
        for heading, rows in groups.items():
            formatter.write(f"\n{styled(heading, bold=True)}\n")
            with formatter.indentation():
                formatter.write_dl(rows, col_max=column)
        for line in f"\n{self.epilog}".splitlines():
            formatter.write(f"{line if line.startswith(' ') else styled(line, bold=True)}\n")


def _spelled(parameter: Any) -> str:
    names = [name for name in parameter.opts + parameter.secondary_opts if name.startswith("-")]
    names.sort(key=lambda name: name.startswith("--"))
    spelled = f"{', '.join(names)} {parameter.metavar or ''}".strip()
    return " " * len("-k, ") + spelled if spelled.startswith("--") else spelled
