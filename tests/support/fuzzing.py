"""Schemathesis against a server, with most requests steered to jobs, variables and a model that exist."""

import random
from collections import Counter, defaultdict

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis.errors import Unsatisfiable
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.support.specs import ENDLESS, FAILING, MEANS

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
SMALL = MEANS | {"warmup": 50, "draws": 100, "monitor": ["mu", "tau", "lp__"], "running": ["mu"]}
STUDY = SMALL | {"study": {"kind": "multi_start"}}
WEIGHTED = MEANS | {"moves": [], "method": {"kind": "importance"}}
SPECS = [SMALL, SMALL | {"draws": 1, "chains": 1}, STUDY, FAILING | {"draws": 5000}, WEIGHTED, WEIGHTED | {"seed": 2}]
CSV = b"chain,tau,mu[1],mu[2]\n0,1,2,3\n0,1,NaN,4\n0,1,3,Inf\n1,1,2,2\n"
BODIES = {
    "/v1/jobs": SMALL,
    "/v1/jobs/{job_id}/rerun": {"seed": 2},
    "/v1/jobs/{job_id}/continue": {"draws": 10},
    "/v1/check": SMALL,
    "/v1/check/model": {"model": MEANS["model"]},
    "/v1/check/data": {"file": b"y\n1\n"},
    "/v1/priors/fit": {"name": "x", "mean": 1, "sd": 2},
    "/v1/imports": {"files": [CSV]},
    "/v1/datasets": {"file": b"y\n1\n"},
}
NAMES = {"var": "mu", "x": "mu[1]", "y": "tau", "expr": "tau > 1"}


class Fuzzer:
    """`statuses` counts each operation's answers."""

    def __init__(self, api, specs=SPECS):
        self._api = api
        self._jobs = [api.submit(spec) for spec in specs]
        self._jobs.append(api.post("/v1/imports", files={"files": ("draws.csv", CSV)}).json()["id"])
        for job_id in self._jobs:
            api.read(job_id, wait=300)
        self._scratch = []
        self.statuses = defaultdict(Counter)

    def operations(self):
        schema = schemathesis.openapi.from_dict(self._api.get("/openapi.json").json())
        return [result.ok() for result in schema.get_all_operations()]

    def run(self, operation, mode, examples, number):
        choices = random.Random(f"{number} {operation.label} {mode}")

        @seed(number)
        @settings(
            max_examples=examples,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(operation.as_strategy(generation_mode=mode))
        def ask(case):
            self._ask(case, choices)

        try:
            ask()
        except Unsatisfiable:
            if mode.is_positive:  # For some operations nothing is invalid.
                raise

    def _ask(self, case, choices):
        counts, is_read = self.statuses[case.operation.label], case.method == "GET"
        is_first = not counts  # which is the simplest valid request, and should succeed
        if is_first or choices.random() < 0.9:
            self._steer(case, choices, is_first=is_first)
        try:
            headers = {name: self._api.headers[name] for name in ["authorization"] if name in self._api.headers}
            response = case.call(base_url=self._api.url, headers=headers, timeout=300, proxies={"http": ""})
            counts[response.status_code] += 1
            case.validate_response(response, checks=CHECKS)
            if not is_read and response.status_code == 202:
                self._scratch.append(response.json()["id"])
        finally:
            while self._scratch:
                self._api.delete(f"/v1/jobs/{self._scratch.pop()}")

    def _steer(self, case, choices, *, is_first):
        path, query = case.path_parameters or {}, case.query or {}
        if "job_id" in path and (case.method == "GET" or case.path.endswith("continue")):
            path["job_id"] = self._jobs[0] if is_first else choices.choice(self._jobs)
        elif "job_id" in path:
            path["job_id"] = self._unfinished_job(is_paused=case.path.endswith("resume"))
        if "dataset_id" in path:
            path["dataset_id"] = self._api.post("/v1/datasets", files={"file": ("y.csv", "y\n1\n")}).json()["id"]
        for name in list(query):
            if name in NAMES and (is_first or choices.random() < 0.8):
                query[name] = NAMES[name]
            elif name in ("arm", "burn_in", "thin", "chain", "cursor") and choices.random() < 0.7:
                del query[name]
        if "job" in query:
            query["job"] = [self._jobs[-2], self._jobs[-3] if is_first else choices.choice(self._jobs)]
        if case.path == "/v1/comparison" and case.method == "POST" and (is_first or choices.random() < 0.5):
            case.body = {"jobs": [self._jobs[0], self._jobs[2] if is_first else choices.choice(self._jobs)]}
        if case.path in BODIES and isinstance(case.body, dict) and (is_first or choices.random() < 0.8):
            # A few of its fields in a sound body get further than all of them together.
            fields = [] if is_first else sorted(set(case.body) - {"model", "files"})
            taken = choices.sample(fields, min(2, len(fields)))
            case.body = BODIES[case.path] | {name: case.body[name] for name in taken}

    def _unfinished_job(self, *, is_paused):
        job_id = self._api.submit(ENDLESS)
        self._scratch.append(job_id)
        if is_paused:
            self._api.post(f"/v1/jobs/{job_id}/pause")
        return job_id
