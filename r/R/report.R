# The server's verdict, and what else it can do with a fit.

dashboard_url <- function(id, server = server_url()) {
  paste0(server, "/#/jobs/", id)
}

findings_frame <- function(findings) {
  column <- function(name) vapply(findings, function(each) each[[name]] %||% NA_character_, "")
  list2DF(sapply(c("severity", "code", "message", "variable", "move"), column, simplify = FALSE))
}

read_report <- function(id) {
  report <- api_get(job_path(id, "report"))
  structure(
    list(
      id = id, url = dashboard_url(id), verdict = report$verdict,
      findings = findings_frame(report$findings), tables = report$tables
    ),
    class = "mixwell_report"
  )
}

warn_unless_passed <- function(report) {
  if (report$verdict != "pass") {
    reasons <- utils::head(report$findings$message[report$findings$severity != "note"], 3)
    warn(
      "Mixwell's verdict is '", report$verdict, "'.", paste0("\n- ", reasons, collapse = ""),
      class = "mixwell_verdict", fields = list(report = report)
    )
  }
  invisible(report)
}

print_verdict <- function(x) {
  cat("Mixwell's verdict: ", x$verdict, "\n", sep = "")
  findings <- x$findings
  lines <- paste0("- ", findings$severity, " (", findings$code, "): ", findings$message, recycle0 = TRUE)
  writeLines(strwrap(lines, exdent = 2))
}

print.mixwell_report <- function(x, ...) {
  print_verdict(x)
  cat("Dashboard: ", x$url, "\n", sep = "")
  invisible(x)
}

# The `chains` and `report` of anything that has run.
record_of <- function(x) {
  record <- if (inherits(x, "mixwell_model")) {
    mget(c("chains", "report"), model_state(x))
  } else if (inherits(x, c("mixwell_fit", "mixwell_basic"))) {
    x[["mixwell"]]
  } else {
    fail("This needs a fit from jags(), or a model from jags.model().")
  }
  if (is.null(record$report)) fail("This model has no draws yet.")
  record
}

job_id <- function(x) {
  if (is.character(x) && length(x) == 1) {
    x
  } else if (inherits(x, c("mixwell_job", "mixwell_report"))) {
    x$id
  } else {
    record_of(x)$report$id
  }
}

mixwell_report <- function(x) {
  if (is.character(x) || inherits(x, "mixwell_job")) read_report(job_id(x)) else record_of(x)$report
}

mixwell_dashboard <- function(x, open = interactive()) {
  url <- if (is.character(x)) {
    dashboard_url(job_id(x))
  } else if (inherits(x, c("mixwell_job", "mixwell_report"))) {
    x$url
  } else {
    record_of(x)$report$url
  }
  if (open) utils::browseURL(url)
  url
}

mixwell_cancel <- function(x) {
  invisible(api_post(job_path(job_id(x), "cancel"))$status)
}

mixwell_audit <- function(x, study = "audit", ..., verbose = TRUE) {
  chains <- record_of(x)$chains
  # A study has lengths of its own, and disperses the starts of all chains but the first.
  changes <- list(
    study = list(kind = study), inits = json_values(chains$inits[[1]]),
    chains = NULL, draws = NULL, thin = NULL, warmup = NULL
  )
  changes <- utils::modifyList(changes, list(...), keep.null = TRUE)
  id <- on_server(chains, verbose, function(job) submit_job(job_path(job, "rerun"), changes, chains$model))
  # A study's chain may fail, and its report then says what that shows.
  tryCatch(await_job(id, verbose), mixwell_job_error = function(...) NULL)
  report <- read_report(id)
  warn_unless_passed(report)
  report
}
