"""One HTML file that holds a job's answers, and the dashboard's own modules to draw them."""

import base64
import json
import posixpath
import re
import secrets
from collections.abc import Mapping
from functools import cache
from html import escape
from typing import Any

from mixwell.service.dashboard.assets import SHARED_POLICY, STATIC, template
from mixwell.service.dashboard.limits import limits_attribute
from mixwell.service.dashboard.plotly_script import plotly_script

_RELATIVE_IMPORT = re.compile(r'(?<=from ")\.[^"]+')


def write_report(title: str, answers: Mapping[str, Any]) -> str:
    """The verdict and findings are plain HTML too, for viewers that run no scripts."""
    nonce, report = secrets.token_urlsafe(), answers["report"]
    return template("report.html").substitute(
        policy=f"{SHARED_POLICY}; script-src 'nonce-{nonce}'",
        nonce=nonce,
        title=escape(title),
        verdict=report["verdict"],
        findings="".join(f"<li>{escape(finding['message'])}</li>" for finding in report["findings"]),
        answers=json.dumps(answers, separators=(",", ":")).replace("<", "\\u003c"),  # so no text can end the element
        limits=limits_attribute(),
        modules=_import_map(),
        icon=_data_url("image/svg+xml", _text("icon.svg")),
        style=_text("style.css"),
        plotly=plotly_script(),
    )


@cache
def _import_map() -> str:
    """A module at a data URL has no folder, so its relative imports become names in the map."""
    modules, wanted = dict[str, str](), ["report.js"]
    while wanted:
        if (path := wanted.pop()) in modules:
            continue
        source = _text(path)
        for relative in set(_RELATIVE_IMPORT.findall(source)):
            wanted.append(posixpath.normpath(posixpath.join(posixpath.dirname(path), relative)))
            source = source.replace(f'from "{relative}"', f'from "mixwell/{wanted[-1]}"')
        modules[path] = _data_url("text/javascript", source)
    return json.dumps({"imports": {f"mixwell/{path}": url for path, url in sorted(modules.items())}})


def _text(path: str) -> str:
    return (STATIC / path).read_text(encoding="utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"
