"""Every route of the OpenAPI document is explained, and has an example that works."""

import copy
import json
import re

import pytest
import yaml

from mixwell.service.openapi.guide import GUIDE, JOB_ID, OTHER_JOB_ID
from mixwell.store import roster
from tests.support.api import Api, problem


@pytest.fixture(scope="module")
def document(server_url):
    with Api(server_url) as api:
        return api.get("/openapi.json").json()


def operations(document):
    paths = document["paths"]
    return {each["operationId"]: (method, path, each) for path in paths for method, each in paths[path].items()}


def examples_of(item):
    return [item["example"]] if "example" in item else [each["value"] for each in item.get("examples", {}).values()]


def bodies_of(operation):
    """As arguments for httpx."""
    contents = operation.get("requestBody", {}).get("content", {})
    for media_type, content in contents.items():
        assert content.get("examples"), "its body has no example"
        for title, example in content["examples"].items():
            body = example["value"]
            if media_type == "multipart/form-data":
                [(part, texts)] = body.items()
                yield {"files": [(part, (title, text)) for text in (texts if isinstance(texts, list) else [texts])]}
            elif media_type == "application/yaml":
                yield {"content": yaml.safe_dump(body), "headers": {"Content-Type": media_type}}
            else:
                yield {"json": body}


def requests_of(operation):
    """The first example of everything, and then each other example in its place."""
    parameters = operation.get("parameters", [])
    given = {(each["in"], each["name"]): found for each in parameters if (found := examples_of(each))}
    for each in parameters:
        assert (each["in"], each["name"]) in given or not each.get("required"), f"{each['name']} has no example"
    bodies = list(bodies_of(operation)) or [{}]
    assert given or bodies[0] or not parameters, "it has no example"
    first = {key: values[0] for key, values in given.items()}
    others = [first | {key: value} for key, values in given.items() for value in values[1:]]
    return [*((first, body) for body in bodies), *((values, bodies[0]) for values in others)]


def test_every_routes_examples_work(api, context, work, document, request):
    routes = operations(document)
    specs = routes["submit_job"][2]["requestBody"]["content"]["application/json"]["examples"]
    spec, *_ = (each["value"] for each in specs.values())
    finished, rivals = api.submit(spec), [api.submit(specs["The evidence"]["value"]) for _ in range(2)]
    work()
    roster.report(context.database, "examples", 1)
    request.addfinalizer(lambda: roster.leave(context.database, "examples"))
    upload, sent = next(bodies_of(routes["upload_dataset"][2])), set()
    for name, (method, path, operation) in routes.items():
        for values, body in requests_of(operation):
            if "{dataset_id}" in path:
                api.post("/v1/datasets", **upload)
            url = path.format(**{key: value for (place, key), value in values.items() if place == "path"})
            if JOB_ID in url:
                url = url.replace(JOB_ID, finished if method == "get" or name == "continue_job" else api.submit(spec))
            query = {key: value for (place, key), value in values.items() if place == "query"}
            if name == "compare_models":
                body = json.loads(json.dumps(body).replace(JOB_ID, rivals[0]).replace(OTHER_JOB_ID, rivals[1]))
            response = api.request(method, url, params=query | ({"job": rivals} if "job" in query else {}), **body)
            assert response.is_success, (name, query, response.text)
            media_type = response.headers.get("content-type", "").partition(";")[0]
            assert media_type in operation["responses"][str(response.status_code)].get("content", [""]), name
            assert response.headers["x-content-type-options"] == "nosniff"
            sent.add(name)
    assert sent == set(GUIDE)


def test_each_format_of_the_draws_has_an_example(document):
    [parameter] = [each for each in operations(document)["get_draws"][2]["parameters"] if each["name"] == "format"]
    assert examples_of(parameter) == parameter["schema"]["enum"]


@pytest.mark.parametrize("name", ["submit_job", "list_jobs", "get_summary", "get_expectation", "upload_dataset"])
def test_a_route_without_an_example_is_caught(document, name):
    operation = copy.deepcopy(operations(document)[name][2])
    for item in (*operation.get("parameters", ()), *operation.get("requestBody", {}).get("content", {}).values()):
        item.pop("example", None)
        item.pop("examples", None)
    with pytest.raises(AssertionError, match="has no example"):
        requests_of(operation)


def test_every_route_and_parameter_is_explained(document):
    tags = {tag["name"] for tag in document["tags"]}
    for name, (_, _, operation) in operations(document).items():
        assert name in GUIDE, "Add the route to service/openapi/guide.py."
        assert operation.get("description"), name
        assert set(operation["tags"]) <= tags, name
        assert [each["name"] for each in operation.get("parameters", ()) if not each.get("description")] == [], name


def test_the_page_runs_only_this_servers_scripts(api):
    page = api.get("/docs")
    assert "script-src 'self';" in page.headers["content-security-policy"]
    assert re.findall(r"<script(?![^>]* src=)", page.text) == []
    for address in re.findall(r'(?:src|href)="(?!data:)([^"]*)"', page.text):
        assert re.match(r"/\w", address)
        assert api.get(address).is_success


def test_errors_too_forbid_sniffing(api, context, monkeypatch):
    monkeypatch.delattr(context, "database")
    answers = {404: api.get("/absent"), 403: api.get("/healthz", headers={"Host": "other"}), 500: api.get("/healthz")}
    monkeypatch.undo()
    for status, answer in answers.items():
        problem(answer, status)
        assert answer.headers["x-content-type-options"] == "nosniff"
