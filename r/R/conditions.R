# Errors and warnings, and checks of arguments.

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

fail <- function(..., class = NULL, fields = list()) {
  stop(structure(
    c(list(message = paste0(...), call = NULL), fields),
    class = c(class, "mixwell_error", "error", "condition")
  ))
}

warn <- function(..., class = NULL, fields = list()) {
  warning(structure(
    c(list(message = paste0(...), call = NULL), fields),
    class = c(class, "mixwell_warning", "warning", "condition")
  ))
}

# `problem` is the server's problem document, and `model` the text that its line and column may point into.
fail_with_problem <- function(problem, status, model = NULL) {
  message <- problem$detail %||% paste0("The server answered with status ", status, ".")
  is_in_model <- identical(problem$field, "model") && !is.null(problem$line)
  if (is_in_model && !is.null(model)) {
    message <- paste0(message, "\n", pointed_line(model, problem$line, problem$column %||% 1))
  }
  if (status == 401) {
    message <- paste(message, "Set the option mixwell.token or the variable MIXWELL_TOKEN to your token.")
  }
  fields <- list(status = status, field = problem$field, line = problem$line, column = problem$column)
  fail(message, class = if (is_in_model) "mixwell_model_error", fields = fields)
}

pointed_line <- function(model, line, column) {
  text <- c(strsplit(model, "\n", fixed = TRUE)[[1]], character(line))[line]
  margin <- paste0(line, " | ")
  paste0(margin, text, "\n", strrep(" ", nchar(margin)), gsub("[^\t]", " ", substr(text, 1, column - 1)), "^")
}

# Fractions are cut off, since scripts work counts out, as in n.burnin = n.iter / 3.
as_count <- function(x, name, least = 0) {
  if (!(is.numeric(x) && length(x) == 1 && is.finite(x) && x >= least)) {
    fail(name, " must be a number of at least ", least, ".")
  }
  floor(x)
}

count_draws <- function(iterations, thin) {
  if (iterations < thin) {
    fail("No draw would be kept: there are ", iterations, " iterations after burn-in, and thinning is ", thin, ".")
  }
  iterations %/% thin
}
