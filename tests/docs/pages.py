"""A Markdown page as blocks, links, anchors and names. docs/development.md describes the markers."""

import re
from collections import Counter
from dataclasses import dataclass, field

from markdown_it import MarkdownIt

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = {"sh", "console", "python", "r"}
LANGUAGES = {*COMMANDS, "text", "json", "jsonc", "yaml", "toml", "csv", "nginx", "mermaid", ""}
MARKERS = {"skip": r".{10,}", "file": r"[\w.-]+", "exit": r"[1-9]\d*", "output": "", "within": r"\d+%"}

_MARKDOWN = MarkdownIt("commonmark").enable("table")
_COMMENT = re.compile(r"<!--\s*test:(.*?)-->", re.DOTALL)


class PageError(Exception):
    pass


@dataclass
class Block:
    language: str
    text: str
    line: int
    markers: dict = field(default_factory=dict)

    @property
    def is_output(self):
        return "output" in self.markers or (self.language == "text" and "file" not in self.markers)


class Page:
    def __init__(self, path):
        self.path = path
        self.text = path.read_text(encoding="utf-8")
        self._tokens = _MARKDOWN.parse(self.text)

    def blocks(self):
        return list(_blocks(self._tokens, 0))

    def links(self):
        """Each target, with its paragraph's line."""
        return [(line, each.attrs.get("href", each.attrs.get("src"))) for line, each in self._in("link_open", "image")]

    def spans(self):
        return [(line, each.content) for line, each in self._in("code_inline")]

    def anchors(self):
        """As GitHub makes them."""
        titles = [self._tokens[k + 1] for k, token in enumerate(self._tokens) if token.type == "heading_open"]
        words = ("".join(part.content for part in title.children).lower() for title in titles)
        counts = Counter(re.sub(r"[^\w\- ]", "", each).replace(" ", "-") for each in words)
        return {f"{anchor}-{k}" if k else anchor for anchor, count in counts.items() for k in range(count)}

    def _in(self, *kinds):
        lines = (token for token in self._tokens if token.type == "inline")
        return [(token.map[0] + 1, each) for token in lines for each in token.children if each.type in kinds]


def _blocks(tokens, offset):
    markers = {}
    for token in tokens:
        line = offset + (token.map or [0])[0] + 1
        if token.type == "html_block":
            for comment in _COMMENT.findall(token.content):
                if "```" in comment:
                    yield from _blocks(_MARKDOWN.parse(comment), line - 1)
                    continue
                name, _, argument = comment.strip().partition(" ")
                if name not in MARKERS or not re.fullmatch(MARKERS[name], argument):
                    raise PageError(f"line {line}: the marker {comment.strip()!r} is unknown or incomplete")
                markers[name] = argument
        elif token.type == "fence" and token.info in LANGUAGES:
            yield Block(token.info, token.content, line, markers)
            markers = {}
        elif token.type in ("fence", "code_block"):
            raise PageError(f"line {line}: fence the block, with one of the languages {sorted(LANGUAGES)}")
        elif markers or any(each.type == "html_inline" and "test:" in each.content for each in token.children or []):
            raise PageError(f"line {line}: a marker goes on the line before a block")
    if markers:
        raise PageError("the last marker has no block")


def dialogue(block):
    """The commands of a console block, each with the output that is shown for it."""
    turns = re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", block.text, re.MULTILINE)
    if not block.text.startswith("$ "):
        raise PageError("a console block starts with '$ '")
    return turns
