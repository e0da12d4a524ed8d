"""The main path, in a second browser."""

from tests.support.firefox import running_firefox
from tests.support.group import listed
from tests.support.processes import eventually

WATCH = """window.faults = [];
addEventListener("error", ({ message }) => message.startsWith("ResizeObserver") || faults.push(message));
addEventListener("unhandledrejection", ({ reason }) => faults.push(String(reason)));
addEventListener("securitypolicyviolation", ({ violatedDirective }) => faults.push(violatedDirective));"""
TRACE = """return document.querySelector('[aria-label="Trace of x"]')?.data?.[0].y"""


def drawn(title):
    return f"//*[@aria-label='{title}']//*[contains(@class, 'trace scatter')]"


def test_the_wrong_move_on_the_ridge_is_named(group, tmp_path):
    with running_firefox(tmp_path) as firefox:
        firefox.command("Navigate", url=group.url)
        firefox.evaluate(WATCH)
        firefox.type("//input[@type='password']", group.tokens["ann"])
        firefox.click("//button[.='Sign in']")
        firefox.click("//a[.='see Mixwell catch a wrong move']")
        firefox.type("//label[span='Tags']/input", "gecko")
        firefox.click("//label[span='Study']//option[.='none']")  # the checks of any job are quicker
        firefox.click("//button[.='Submit']")
        firefox.find("//*[@class='meaning'][contains(., 'So far')]")

        group.work()
        [job_id] = listed(group.ann)
        firefox.find(f"//*[@class='meaning'][span='{group.ann.read(job_id, 'report')['meaning']}']")
        firefox.find("//li[contains(., 'ridge_no_jacobian') and contains(., 'has a wrong log_ratio')]")
        firefox.find(drawn("Stated against derived ratio of ridge_no_jacobian"))
        firefox.click("//button[@class='name'][.='x']")
        firefox.type("//label[span='to']/input", "1100\ue007")  # and Enter
        firefox.find(drawn("Trace of x"))
        trace = eventually(lambda: len(values := firefox.evaluate(TRACE) or []) == 100 and values)
        assert trace == group.ann.read(job_id, "traces", var="x", last=1100)["variables"]["x"][0]["values"]

        firefox.click("//nav/a[.='Jobs']")
        firefox.find("//tr[contains(., 'gecko') and contains(., 'Succeeded')]")
        firefox.click("//button[.='Sign out']")
        firefox.find("//h1[.='Sign in']")
        assert firefox.evaluate("return window.faults") == []
