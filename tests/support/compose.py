"""The services of docker-compose.yml, read without Docker."""

import re

import yaml

from tests.support.processes import ROOT

PASSWORD = "chosen"


def services(replacements=()):
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", (ROOT / "docker-compose.yml").read_text())
    text = re.sub(r"\$\{POSTGRES_PASSWORD:\?[^}]*\}", PASSWORD, text)
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return yaml.safe_load(text)["services"]


def health_check(service):
    kind, *command = service["healthcheck"]["test"]
    return ["sh", "-c", *command] if kind == "CMD-SHELL" else command


def grace_seconds(service):
    return int(service["stop_grace_period"].removesuffix("s"))
