# Comparing fits, and writing them up.

# A saved fit's chains are run again if the server has lost its job.
with_job <- function(x, verbose, action) {
  if (is.character(x) || inherits(x, c("mixwell_job", "mixwell_report"))) {
    action(job_id(x))
  } else {
    on_server(record_of(x)$chains, verbose, action)
  }
}

mixwell_compare <- function(..., unit = NULL, refit = FALSE, verbose = TRUE) {
  fits <- list(...)
  if (length(fits) < 2) fail("Give two or more fits.")
  labels <- vapply(as.list(substitute(list(...)))[-1], function(x) if (is.name(x)) as.character(x) else "", "")
  if (!is.null(names(fits))) labels <- ifelse(nzchar(names(fits)), names(fits), labels)
  labels <- ifelse(nzchar(labels), labels, paste("model", seq_along(fits)))
  ids <- vapply(fits, with_job, "", verbose, function(job) api_get(job_path(job), brief = "true")$id)
  body <- list(jobs = unname(as.list(ids)), names = as.list(unname(labels)), unit = unit, refit = refit)
  repeat {
    table <- api_post("/v1/comparison", body)
    if (!length(table$waiting_for)) break
    # The table says why a job failed.
    for (id in table$waiting_for) {
      tryCatch(await_job(id, verbose, cancels = FALSE), mixwell_job_error = function(...) NULL)
    }
  }
  comparison <- structure(
    list(
      tables = comparison_tables(table), ranked_by = table$ranked_by, verdict = table$verdict,
      findings = findings_frame(table$findings)
    ),
    class = "mixwell_comparison"
  )
  warn_unless_passed(comparison)
  comparison
}

comparison_tables <- function(table) {
  column <- function(pick) vapply(table$models, function(model) as.double(pick(model) %||% NA), 0)
  frames <- lapply(table$sections, function(section) {
    columns <- lapply(names(section$headings), function(key) column(function(x) x$scores[[section$criterion]][[key]]))
    names(columns) <- unlist(section$headings)
    rank <- if (identical(section$criterion, table$ranked_by)) list(rank = column(function(x) x$rank))
    list2DF(c(list(model = vapply(table$models, `[[`, "", "name")), rank, columns))
  })
  stats::setNames(frames, vapply(table$sections, `[[`, "", "title"))
}

print.mixwell_comparison <- function(x, ...) {
  for (title in names(x$tables)) {
    cat(title, "\n", sep = "")
    print(list2DF(lapply(x$tables[[title]], function(v) if (is.numeric(v)) round(v, 1) else v)), row.names = FALSE)
    cat("\n")
  }
  print_verdict(x)
  invisible(x)
}

mixwell_methods <- function(x, verbose = TRUE) {
  text <- rawToChar(with_job(x, verbose, function(job) send(job_path(job, "methods.txt"))$content))
  Encoding(text) <- "UTF-8"
  trimws(text)
}

mixwell_archive <- function(x, file, overwrite = FALSE, verbose = TRUE) {
  if (file.exists(file) && !overwrite) fail(file, " exists. Name another file, or set overwrite = TRUE.")
  partial <- tempfile(fileext = ".zip")
  on.exit(unlink(partial))
  with_job(x, verbose, function(job) api_download(job_path(job, "archive"), partial))
  if (!file.copy(partial, file, overwrite = overwrite)) fail("Cannot write ", file, ".")
  invisible(file)
}
