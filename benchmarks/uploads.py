"""How long a server takes to refuse each hostile upload, and how far its memory rises meanwhile.

Run from the repository's root, on Linux: python -m benchmarks.uploads [PATTERN]
"""

import re
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.load import added_megabytes
from tests.support.hostile_uploads import HOSTILE
from tests.support.stacks import running_stack


def main(pattern: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder, running_stack("embedded", Path(folder), workers=1) as stack:
        print("| upload | status | seconds | MB added to the API | to its child | answer |\n|---|---|---|---|---|---|")
        for name, upload in HOSTILE.items():
            if re.search(pattern, name):
                stack.api.post("/v1/check", json={})  # in case the last child has been replaced
                [template] = stack.server.children("mixwell.workers.sandbox_start")
                [child] = template.children()
                post = partial(added_megabytes, child.pid, partial(stack.api.post, upload.route, **upload.request()))
                (answer, in_child, _), in_api, seconds = added_megabytes(stack.server.process.pid, post)
                figures = f"{answer.status_code} | {seconds:.2f} | {max(in_api, 0):.0f} | {max(in_child, 0):.0f}"
                print(f"| {name} | {figures} | {answer.json()['detail'][:100]} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
