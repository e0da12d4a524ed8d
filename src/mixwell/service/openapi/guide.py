"""Each route's summary and example requests, in the order in which the page lists them.

The page fills in a route's first examples all together, so they must suit each other and the first spec.
"""

from dataclasses import dataclass, field
from typing import Any

JOB_ID = "0123456789abcdef0123456789abcdef"  # stand-ins, for the reader to replace
OTHER_JOB_ID = "fedcba9876543210fedcba9876543210"

_PUMPS = {
    "name": "three pumps",
    "model": "model { for (i in 1:3) { rate[i] ~ dexp(b); y[i] ~ dpois(rate[i] * t[i]) }; b ~ dexp(1) }",
    "data": {"y": [5, 1, 14], "t": [94.3, 15.7, 125.8]},
}
_SPECS = {
    "MCMC": _PUMPS | {"monitor": ["b", "rate", "lp__"], "running": ["rate"], "tags": ["example"], "seed": 1},
    "A study": _PUMPS | {"study": {"kind": "multi_start"}},
    "The evidence": _PUMPS | {"method": {"kind": "importance"}},
}
_DATASET = "failures.csv@affa282f81ae924d3f03333b1781a8ea"  # the id that the example upload gets
_DRAWS = "chain,x\n0,0.3\n0,-1.2\n0,0.8\n0,0.1\n1,-0.4\n1,1.1\n1,0.5\n1,-0.9\n"


@dataclass(frozen=True)
class Entry:
    summary: str
    parameters: dict[str, Any] = field(default_factory=dict)  # a value each, or a tuple of several examples
    bodies: dict[str, Any] = field(default_factory=dict)  # by title; an upload's is the name of its file


PATH_PARAMETERS = {
    "job_id": (JOB_ID, "The `id` that `POST /v1/jobs` answered with. Put your own in place of the example."),
    "dataset_id": (_DATASET, "The `id` that `POST /v1/datasets` answered with."),
    "name": ("pumps", "As listed by `GET /v1/examples`."),
}

TAGS = {
    "jobs": "Submit, find, watch and steer jobs.",
    "results": "What a job's draws show. These answer while it runs, from the draws stored so far.",
    "analysis": "A closer look at chosen variables. These too answer while the job runs.",
    "datasets": "Data files, uploaded once for many specs.",
    "examples": "Ready specs.",
    "priors": "Priors from what an expert states.",
    "people": "The caller.",
    "server": "For those who run the server.",
}

_FORMATS = ("csv", "netcdf", "coda", "parquet", "binary")
_PAIR = {"x": "b", "y": "rate[1]"}

GUIDE = {
    "submit_job": Entry("Submit a job", bodies=_SPECS),
    "check_spec": Entry("Check a spec without running it", bodies={"An unknown name": _PUMPS | {"monitor": ["c"]}}),
    "check_model": Entry("Name a model's nodes", bodies={"Three pumps": {"model": _PUMPS["model"]}}),
    "check_data": Entry("Read a data file without storing it", bodies={"sites.csv": {"file": "site\nBern\nOslo\n"}}),
    "list_jobs": Entry("Find jobs", {"q": "pumps", "verdict": ["pass", "inconclusive"]}),
    "get_job": Entry("Read a job, or wait for it", {"wait": 30}),
    "change_job": Entry("Tag or share a job", bodies={"Both": {"tags": ["paper"], "visibility": "group"}}),
    "delete_job": Entry("Delete a job"),
    "get_events": Entry("Watch a job"),
    "pause_job": Entry("Pause a job"),
    "resume_job": Entry("Resume a job"),
    "cancel_job": Entry("Cancel a job"),
    "extend_job": Entry("Ask for more draws", bodies={"More draws": {"draws": 1000}}),
    "rerun_job": Entry("Run a job again", bodies={"Longer, with a new seed": {"draws": 2000, "seed": None}}),
    "continue_job": Entry("Go on from a job's chains", bodies={"Other monitors": {"monitor": ["b"], "draws": 500}}),
    "get_provenance": Entry("Versions and hashes of the data"),
    "import_draws": Entry("Import draws from another program", bodies={"draws.csv": {"files": [_DRAWS]}}),
    "get_report": Entry("The verdict and its reasons"),
    "get_html_report": Entry("The report as one HTML page"),
    "get_summary": Entry("Summary of each variable and move"),
    "get_rhat": Entry("R-hat of each variable"),
    "get_traces": Entry("Traces", {"var": "b", "max_points": 100}),
    "get_draws": Entry("Download the draws", {"format": _FORMATS, "var": ["b", "rate"]}),
    "get_moments": Entry("Running means and variances", {"var": "rate"}),
    "get_comparison": Entry("Compare jobs", {"job": [JOB_ID, OTHER_JOB_ID]}),
    "compare_models": Entry("Compare fits by LOO, WAIC and DIC", bodies={"Two fits": {"jobs": [JOB_ID, OTHER_JOB_ID]}}),
    "get_methods": Entry("A methods paragraph"),
    "get_archive": Entry("An archive to run the job again"),
    "get_intervals": Entry("Credible intervals", {"var": ["b"], "prob": 0.9}),
    "get_expectation": Entry("Probability or mean of an expression", {"expr": "rate[3] > rate[1]"}),
    "get_derived": Entry("An array worked out from draws and data", {"expr": "rate * t"}),
    "get_histograms": Entry("Histograms and rank plots", {"var": ["b"], "bins": 20}),
    "get_density": Entry("Joint density of a pair", _PAIR | {"bins": 20}),
    "get_covariance": Entry("Covariance and correlation", {"var": ["rate"]}),
    "get_best": Entry("The best draw"),
    "get_convergence": Entry("Convergence by iteration", {"var": ["b"], "points": 10}),
    "get_burn_in": Entry("Suggested burn-in and thinning", {"var": ["b", "rate"]}),
    "get_autocorrelation": Entry("Autocorrelation", {"var": ["b"], "max_lag": 20}),
    "get_cross_correlation": Entry("Cross-correlation of a pair", _PAIR | {"max_lag": 20}),
    "upload_dataset": Entry("Upload a data file", bodies={"failures.csv": {"file": "y,t\n5,94.3\n1,15.7\n14,125.8\n"}}),
    "list_datasets": Entry("List datasets", {"limit": 20}),
    "get_dataset": Entry("A dataset's variables"),
    "change_dataset": Entry("Share a dataset", bodies={"With the group": {"visibility": "group"}}),
    "delete_dataset": Entry("Delete a dataset"),
    "list_examples": Entry("List the examples"),
    "get_example": Entry("An example's spec"),
    "fit_prior": Entry("Fit a prior", bodies={"Quartiles": {"name": "rate", "lower": 0, "quartiles": [2, 3, 5]}}),
    "get_me": Entry("The caller's name, role and quotas"),
    "get_storage": Entry("The caller's largest jobs and datasets"),
    "get_health": Entry("Whether the server takes jobs"),
    "get_readiness": Entry("Whether jobs would also run"),
    "list_workers": Entry("Workers and their tasks"),
    "get_metrics": Entry("Metrics"),
}
