# Submit a job and wait for it, so that an interrupt at any moment cancels it.

submit_job <- function(path, body, model = NULL) {
  id <- NULL
  withCallingHandlers(
    {
      # The server makes the job even if we hang up, so an interrupt must wait for the id.
      suspendInterrupts(id <- api_post(path, body, model)$id)
      Sys.sleep(0) # which lets it through
    },
    interrupt = function(...) if (!is.null(id)) cancel_job(id)
  )
  id
}

cancel_job <- function(id) {
  try(silent = TRUE, {
    api_post(job_path(id, "cancel"))
    message("Cancelled the job ", id, ".")
  })
}

await_job <- function(id, progress, cancels = TRUE) {
  job <- withCallingHandlers(
    follow_job(id, progress && getOption("mixwell.progress", TRUE)),
    interrupt = function(...) if (cancels) cancel_job(id),
    mixwell_unreachable = function(...) message("The job may still be running. Its id is ", id, ".")
  )
  if (job$status != "succeeded") {
    cause <- if (job$status == "failed") paste("failed.", job$error) else "was cancelled."
    line <- as.integer(regmatches(cause, regexec("\\bline ([0-9]+)", cause))[[1]][2])
    fail("The job ", id, " ", cause, class = "mixwell_job_error", fields = list(id = id, line = if (!is.na(line)) line))
  }
  job
}

follow_job <- function(id, progress) {
  bar <- NULL
  on.exit(if (!is.null(bar)) close(bar))
  status <- "queued"
  repeat {
    job <- api_get(job_path(id), wait = 0.5, brief = "true")
    is_over <- !job$status %in% c("queued", "running", "paused")
    if (progress && !is_over) bar <- bar %||% utils::txtProgressBar(style = 3, width = 50, file = stderr())
    if (!is.null(bar)) utils::setTxtProgressBar(bar, job$progress)
    if (is_over) {
      return(job)
    }
    if (job$status == "paused") note_pause(job, is_new = status != "paused")
    status <- job$status
  }
}

note_pause <- function(job, is_new) {
  if (is_new) message("\nThe job is paused, and can be resumed at ", dashboard_url(job$id), ". ", job$pause_reason)
  Sys.sleep(1)
}
