# A set of chains is a list that says how they began and how far they have run. Each stretch of them is a job, which
# goes on from the one before. Iterations that keep no draws wait in `pending` until some draws are wanted, so that
# adaptation and burn-in together become the first job's warm-up.

MOST_THIN <- 1e6

new_chains <- function(model, data, inits, n.chains, frame) {
  text <- model_text(model)
  data <- model_data(data, text, frame)
  inits <- chain_inits(inits, as_count(n.chains, "n.chains", 1))
  seed <- job_seed(inits)
  starts <- lapply(inits, function(own) as_arrays(own[!startsWith(names(own) %||% character(), ".RNG.")], "inits"))
  list(
    model = text, dialect = "jags", data = data, inits = starts, seed = seed, given_inits = inits,
    pending = 0, iteration = 0, steps = list(), job = NULL
  )
}

skip_iterations <- function(chains, iterations, is_counted = TRUE) {
  chains$pending <- chains$pending + iterations
  chains$iteration <- chains$iteration + iterations * is_counted
  chains
}

base_spec <- function(chains) {
  list(
    model = chains$model, dialect = chains$dialect, data = json_values(chains$data),
    inits = lapply(chains$inits, json_values), seed = chains$seed
  )
}

check_chains <- function(chains, monitor = NULL) {
  # Any monitor will do, since the default one is refused for a model with very many unknowns.
  api_post("/v1/check", c(base_spec(chains), list(monitor = I(unique(c(monitor, "lp__"))))), chains$model)
}

without_unusable_inits <- function(chains, checked) {
  unusable <- unlist(checked$unusable_inits)
  for (name in unusable) warn("Unused initial value for \"", name, "\"")
  chains$inits <- lapply(chains$inits, function(own) own[!names(own) %in% unusable])
  chains
}

# Submit the next stretch, and return the chains as they will be once it has run.
# As in JAGS, a monitor or a start that the model lacks gets only a warning, and data can be monitored.
start_sampling <- function(chains, monitor, draws, thin, progress) {
  if (!is.character(monitor) || !length(monitor) || anyNA(monitor)) fail("Name at least one node to monitor.")
  chains <- run_pending(chains, progress)
  step <- list(monitor = unique(monitor), draws = draws, thin = thin)
  chains$monitor <- step$monitor
  tryCatch(submit_step(chains, step, progress), mixwell_error = function(error) {
    if (!grepl("^(monitor|inits)", error$field %||% "")) stop(error)
    checked <- check_chains(chains, step$monitor)
    unusable <- unlist(checked$unusable_monitors)
    unusable <- unusable[names(unusable) %in% step$monitor]
    is_data <- lengths(select_elements(names(unusable), names(data_elements(chains, names(unusable))))) > 0
    for (name in names(unusable)[!is_data]) warn("Cannot monitor ", name, ". ", unusable[[name]])
    step$monitor <- setdiff(step$monitor, names(unusable))
    if (!length(step$monitor)) fail("None of the monitors names a node of the model.")
    chains$monitor <- setdiff(chains$monitor, names(unusable)[!is_data])
    submit_step(without_unusable_inits(chains, checked), step, progress)
  })
}

# By element, the values of those variables in the data that `patterns` name.
data_elements <- function(chains, patterns) {
  values <- lapply(intersect(root_of(patterns), names(chains$data)), function(name) {
    x <- chains$data[[name]]
    stats::setNames(c(x), if (length(x) == 1) name else element_names(name, dim(x) %||% length(x)))[!is.na(x)]
  })
  unlist(values) %||% stats::setNames(numeric(), character())
}

# Once there is a job, burn-in is a job of its own that keeps next to nothing.
run_pending <- function(chains, progress) {
  while (!is.null(chains$job) && chains$pending > 0) {
    thin <- min(chains$pending, MOST_THIN)
    chains$pending <- chains$pending - thin
    chains$iteration <- chains$iteration - thin
    chains <- submit_step(chains, list(draws = 1, thin = thin), progress)
    await_job(chains$job, progress)
  }
  chains
}

submit_step <- function(chains, step, progress) {
  if (is.null(chains$job)) {
    step$warmup <- chains$pending
    chains$pending <- 0
  }
  chains$job <- on_server(chains, progress, function(job) post_step(chains, job, step))
  chains$steps <- if (!is.null(chains$steps)) c(chains$steps, list(step))
  chains$thin <- step$thin
  chains$iteration <- chains$iteration + step$draws * step$thin
  chains
}

post_step <- function(chains, job, step) {
  if (!is.null(step$monitor)) step$monitor <- I(step$monitor)
  if (is.null(job)) {
    return(submit_job("/v1/jobs", c(base_spec(chains), step), chains$model))
  }
  submit_job(job_path(job, "continue"), step, chains$model)
}

# Call `use` with the id of the chains' last job. A saved fit outlives a local server, so if that job is gone, the
# same seed and steps make it again.
on_server <- function(chains, progress, use) {
  tryCatch(use(chains$job), mixwell_error = function(error) {
    if (!isTRUE(error$status == 404) || !length(chains$steps)) stop(error)
    message("This server does not have the job ", chains$job, ", so its chains are being run again.")
    job <- NULL
    for (step in chains$steps) await_job(job <- post_step(chains, job, step), progress)
    use(job)
  })
}

sample_chains <- function(chains, monitor, draws, thin, progress) {
  chains <- start_sampling(chains, monitor, draws, thin, progress)
  await_job(chains$job, progress)
  chains
}

# Lengthen the last stretch.
extend_chains <- function(chains, draws, progress) {
  api_post(job_path(chains$job, "extend"), list(draws = draws))
  await_job(chains$job, progress)
  last <- length(chains$steps)
  chains$steps[[last]]$draws <- chains$steps[[last]]$draws + draws
  chains$iteration <- chains$iteration + draws * chains$thin
  chains
}

sample_unknowns <- function(chains, draws, thin, progress) {
  sample_chains(chains, unlist(check_chains(chains)$unknowns), draws, thin, progress)
}
