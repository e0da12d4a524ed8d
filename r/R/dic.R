# Figures for each observation, from the server's method dic.

# The id of a finished job of a method, on chains whose last stretch kept every unknown.
run_method <- function(chains, method, progress) {
  id <- submit_job("/v1/jobs", list(method = c(method, job = chains$job)), chains$model)
  await_job(id, progress)
  id
}

pointwise_figures <- function(model, n.iter, thin, progress, has_waic = FALSE) {
  id <- run_method(sample_model(model, NA, n.iter, thin, progress), list(kind = "dic"), progress)
  judge_model(model)
  report <- read_report(id)
  for (reason in report$findings$message[report$findings$code == "no_penalty"]) warn(reason)
  rows <- report$tables$pointwise
  names(rows) <- vapply(rows, `[[`, "", "observation")
  rows <- rows[unlist(select_elements(sort_monitors(unique(root_of(names(rows)))), names(rows)))]
  figures <- sapply(c("deviance", "pD", "popt"), simplify = FALSE, function(name) {
    vapply(rows, function(row) row[[name]] %||% NaN, 0)
  })
  if (has_waic) figures$WAIC <- apply(pooled_draws(download_draws(id)), 2, stats::var)[names(rows)]
  figures
}

dic.samples <- function(model, n.iter, thin = 1, type = "pD", ...) {
  type <- match.arg(type, c("pD", "popt"))
  figures <- pointwise_figures(model, n.iter, thin, shows_progress(...))
  structure(list(deviance = figures$deviance, penalty = figures[[type]], type = type), class = c("mixwell_dic", "dic"))
}

print.mixwell_dic <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  totals <- c(sum(x$deviance), sum(x$penalty), sum(x$deviance) + sum(x$penalty))
  writeLines(paste(c("Mean deviance:", "penalty", "Penalized deviance:"), vapply(totals, format, "", digits = digits)))
  invisible(x)
}

diffdic <- function(dic1, dic2) {
  if (!identical(dic1$type, dic2$type) || !identical(names(dic1$deviance), names(dic2$deviance))) {
    fail("The two must have the same observations and the same type of penalty.")
  }
  structure(dic1$deviance + dic1$penalty - dic2$deviance - dic2$penalty, class = c("mixwell_diffdic", "diffdic"))
}

`-.mixwell_dic` <- function(e1, e2) {
  diffdic(e1, e2)
}

print.mixwell_diffdic <- function(x, ...) {
  error <- sqrt(length(x)) * stats::sd(unclass(x))
  cat("Difference: ", format(sum(x)), "\nSample standard error: ", format(error), "\n", sep = "")
  invisible(x)
}
