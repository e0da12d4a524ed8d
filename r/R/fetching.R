# Jobs that are left running, and fetched later.

new_job <- function(chains, settings) {
  url <- dashboard_url(chains$job)
  structure(list(id = chains$job, url = url, chains = chains, settings = settings), class = "mixwell_job")
}

print.mixwell_job <- function(x, ...) {
  cat("A Mixwell job. To get its fit: mixwell_fetch(\"", x$id, "\")\nDashboard: ", x$url, "\n", sep = "")
  invisible(x)
}

mixwell_fetch <- function(job, codaOnly = NULL, verbose = TRUE) {
  state <- await_job(job_id(job), verbose, cancels = FALSE)
  if (!inherits(job, "mixwell_job")) job <- job_from_server(state)
  job$settings$codaOnly <- codaOnly %||% job$settings$codaOnly
  new_fit(new_model(job$chains), job$settings)
}

# The server does not know which part of warm-up was adaptation, so all of it is called burn-in.
job_from_server <- function(state) {
  arm <- state$arms[[1]]
  if (is.null(state$spec) || !is.null(state$spec$study) || arm$method != "mcmc") {
    fail("Only a job of MCMC without a study makes a fit. For its verdict, use mixwell_report().")
  }
  spec <- from_json(send(job_path(state$id))$content, simplifyVector = TRUE, simplifyDataFrame = FALSE)$spec
  as_numbers <- function(values) lapply(values, function(x) structure(as.double(x), dim = dim(x)))
  inits <- if (length(spec$inits) && is.null(names(spec$inits))) spec$inits else rep(list(spec$inits), arm$chains)
  iterations <- arm$warmup + arm$target_draws * arm$thin
  chains <- list(
    model = spec$model, dialect = spec$dialect, data = as_numbers(spec$data), inits = lapply(inits, as_numbers),
    seed = structure(sprintf("%.0f", spec$seed), class = "json"), pending = 0, iteration = iterations,
    job = state$id, monitor = spec$monitor, thin = arm$thin
  )
  settings <- fit_settings(spec$name %||% state$id, n.adapt = 0, n.iter = iterations, n.burnin = arm$warmup)
  new_job(chains, settings)
}
