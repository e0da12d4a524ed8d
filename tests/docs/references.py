"""Whatever a page points to or names must exist, also in a block that cannot run."""

import re
from functools import cache
from urllib.parse import unquote, urlsplit

import typer

from mixwell.examples.catalogue import examples
from mixwell.service.cli.app import app
from mixwell.service.settings import Settings
from tests.docs.pages import Page
from tests.support.processes import ROOT

_ARGUMENTS = r"((?:[^\n#&;|\\]|\\\n|\\?\|(?=\S))*)"


def broken_links(page):
    for line, link in page.links():
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.path.parent / unquote(parts.path) if parts.path else page.path
        if not target.exists() or (parts.fragment and parts.fragment not in Page(target).anchors()):
            yield f"line {line}: {link}"


def unknown_names(page, openapi):
    commands = [(each.line, each.text) for each in page.blocks() if each.language in ("sh", "console")]
    for line, text in page.spans() + commands:
        for pattern, exists in _NAMES.items():
            for match in re.finditer(pattern, text, re.MULTILINE):
                if not exists(*match.groups()):
                    yield f"line {line}: {match[0]}"
        if (route := re.match(r"([A-Z]+) (/v1/[^\s?]*[^\s?/])(?:[\s?]|$)", text)) and not _is_route(openapi, route):
            yield f"line {line}: {route[0]}"


def _is_route(openapi, route):
    shape = re.sub(r"{\w+}", "{}", route[2])
    paths = openapi["paths"].items()
    return any(re.sub(r"{\w+}", "{}", path) == shape and route[1].lower() in methods for path, methods in paths)


def _is_command(arguments):
    command = typer.main.get_command(app)
    for word in arguments.split():
        if not (hasattr(command, "commands") and re.fullmatch(r"[a-z][a-z-]*", word)):
            break
        if (command := command.commands.get(word)) is None:
            return False
    known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    return _flags(arguments) <= {*known, "--help"}


def _is_program(name, arguments):
    path = name.removesuffix(".py").replace(".", "/")
    sources = [file for file in (ROOT / f"{path}.py", ROOT / path / "__main__.py") if file.exists()]
    return bool(sources) and all(f'"{flag}"' in sources[0].read_text() for flag in _flags(arguments))


def _flags(arguments):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", arguments))


@cache
def _variables():
    files = [*(ROOT / "src").rglob("*.py"), *(ROOT / "tests/support").glob("*.py"), ROOT / ".ci/run"]
    files += (ROOT / "r").rglob("*.R")
    named = {name for file in files for name in re.findall(r"MIXWELL_(\w+)", file.read_text(encoding="utf-8"))}
    return named | {name.upper() for name in Settings.model_fields}


_NAMES = {
    rf"(?:^|[ (]|bin/)mixwell {_ARGUMENTS}": _is_command,
    rf"python (?:-m )?((?:benchmarks|tests)[./][\w./]+){_ARGUMENTS}": _is_program,
    r"^make ([a-z]+)": lambda target: f"\n{target}:" in (ROOT / "Makefile").read_text(),
    r"\bexample:([a-z_]+)": lambda name: name in examples(),
    r"\bMIXWELL_([A-Z_]*[A-Z])\b": lambda name: name in _variables(),
    r"^((?:src|tests|benchmarks|docs)/[a-z_/.]+)$": lambda path: (ROOT / path).exists(),
    r"^((?:sampler|store|workers|service)/[a-z_/.]+)$": lambda path: (ROOT / "src/mixwell" / path).exists(),
}
