# A job's draws, and the server's figures on them.

# A matrix for each chain, with the server's names and order.
download_draws <- function(id) {
  path <- tempfile()
  on.exit(unlink(path))
  api_download(job_path(id, "draws"), path, format = "binary")
  connection <- file(path, "rb")
  on.exit(close(connection), add = TRUE, after = FALSE)
  header <- jsonlite::parse_json(readLines(connection, 1, encoding = "UTF-8"), simplifyVector = TRUE)
  width <- length(header$variables)
  lapply(header$lengths, function(count) {
    values <- readBin(connection, "double", count * width, endian = "little")
    if (length(values) != count * width) fail("The draws of the job ", id, " were cut short. Try again.")
    attributes(values) <- list(dim = c(count, width), dimnames = list(NULL, header$variables))
    values
  })
}

# The last stretch as an mcmc.list, with the columns named and ordered as in JAGS. `stored` are the server's names.
read_samples <- function(chains, monitor = chains$monitor) {
  draws <- download_draws(chains$job)
  # A job stops its chains at different lengths only if it has a time limit.
  count <- min(vapply(draws, nrow, 0))
  constants <- data_elements(chains, monitor[!root_of(monitor) %in% root_of(colnames(draws[[1]]))])
  available <- c(colnames(draws[[1]]), names(constants))
  places <- select_elements(monitor, available)
  columns <- unique(unlist(places))
  # JAGS does not tell a number from an array of one.
  is_number <- lengths(places) == 1 & monitor == root_of(monitor)
  numbers <- intersect(unlist(places[is_number]), grep("\\[[1,]+\\]$", available))
  names <- replace(available, numbers, root_of(available[numbers]))[columns]
  samples <- lapply(draws, function(own) {
    if (length(constants)) own <- cbind(own, matrix(constants, nrow(own), length(constants), byrow = TRUE))
    if (nrow(own) > count || !identical(columns, seq_len(ncol(own)))) own <- own[seq_len(count), columns, drop = FALSE]
    as_chain(own, names, chains$iteration, chains$thin)
  })
  list(samples = structure(samples, class = "mcmc.list"), stored = available[columns])
}

as_chain <- function(draws, names, last, thin) {
  mcpar <- as.double(c(last - (nrow(draws) - 1) * thin, last, thin))
  attributes(draws) <- list(dim = dim(draws), dimnames = list(NULL, names), mcpar = mcpar, class = "mcmc")
  draws
}

pooled_draws <- function(samples) {
  do.call(rbind, unclass(samples))
}

# R-hat and bulk ESS for each of the `stored` names. `...` may choose a window of the draws.
read_mixing <- function(id, stored, ...) {
  variables <- api_get(job_path(id, "summary"), ...)$variables
  figure <- function(name) {
    unname(vapply(variables, function(each) each[[name]] %||% NA_real_, 0)[match(stored, names(variables))])
  }
  cbind(Rhat = figure("rhat"), n.eff = round(figure("ess_bulk")))
}

# The sorted order of rjags and R2jags, which does not depend on the locale.
sort_monitors <- function(monitor) {
  sort(monitor, method = "radix")
}
