# rjags's jags.samples(), and its arrays whose last dimensions are the iterations and the chains.

jags.samples <- function(model, variable.names, n.iter, thin = 1, type = "trace", force.list = FALSE, ...) {
  types <- rep_len(type, length(variable.names))
  if (length(unknown <- setdiff(types, c("trace", "mean", "variance")))) {
    fail("There is no monitor of type '", unknown[1], "'. The types are trace, mean and variance.")
  }
  is_pointwise <- variable.names %in% c("deviance", "pD", "WAIC") & types == "mean"
  arrays <- vector("list", length(variable.names))
  if (any(is_pointwise)) {
    figures <- pointwise_figures(model, n.iter, thin, shows_progress(...), "WAIC" %in% variable.names)
    arrays[is_pointwise] <- lapply(figures[variable.names[is_pointwise]], function(x) new_mcarray(as.array(unname(x))))
  }
  if (!all(is_pointwise)) {
    chains <- sample_model(model, variable.names[!is_pointwise], n.iter, thin, shows_progress(...))
    samples <- read_samples(chains)$samples
    judge_model(model)
    arrays[!is_pointwise] <- Map(node_array, variable.names[!is_pointwise], types[!is_pointwise], list(samples))
  }
  names(arrays) <- variable.names
  by_type <- lapply(split(arrays, factor(types, unique(types))), function(own) {
    Filter(Negate(is.null), own[sort_monitors(unique(names(own)))])
  })
  if (length(by_type) == 1 && !force.list) by_type[[1]] else by_type
}

node_array <- function(pattern, type, samples) {
  columns <- select_elements(pattern, colnames(samples[[1]]))[[1]]
  if (!length(columns)) {
    return(NULL)
  }
  indices <- indices_of(colnames(samples[[1]])[columns])
  place <- place_in_array(columns, if (ncol(indices)) indices else matrix(1L), is_tight = pattern != root_of(pattern))
  values <- lapply(samples, function(own) {
    draws <- matrix(shape_draws(place, unclass(own)), nrow(own))
    switch(type, trace = t(draws), mean = colMeans(draws), variance = apply(draws, 2, stats::var))
  })
  extents <- c(place$extents, if (type == "trace") c(iteration = nrow(samples[[1]])), chain = length(samples))
  iterations <- stats::setNames(coda::mcpar(samples[[1]]), c("start", "end", "thin"))
  new_mcarray(array(unlist(values), extents), varname = pattern, type = type, iterations = iterations)
}

new_mcarray <- function(values, ...) {
  structure(values, ..., class = c("mixwell_mcarray", "mcarray"))
}

summary.mixwell_mcarray <- function(object, FUN, ...) {
  is_dropped <- (names(dim(object)) %||% "") %in% c("iteration", "chain")
  if (!any(is_dropped)) {
    return(list(stat = c(unclass(object)), drop.dims = NULL))
  }
  kept <- which(!is_dropped)
  list(stat = apply(array(object, unname(dim(object))), kept, FUN, ...), drop.dims = dim(object)[is_dropped])
}

print.mixwell_mcarray <- function(x, ...) {
  means <- summary(x, mean)
  print(means$stat)
  if (length(means$drop.dims)) {
    cat("These are means over", toString(paste0(names(means$drop.dims), " (", means$drop.dims, ")")), "\n")
  }
  invisible(x)
}

as.mcmc.list.mixwell_mcarray <- function(x, ...) {
  if (!identical(attr(x, "type"), "trace")) fail("Only a monitor of type trace has draws.")
  extents <- unname(dim(x))
  own <- utils::head(extents, -2)
  name <- attr(x, "varname")
  names <- if (prod(own) == 1) name else element_names(root_of(name), own)
  if (prod(own) > 1 && name != root_of(name)) {
    lowest <- strtoi(sub(":.*", "", strsplit(paste0(gsub("^[^[]*\\[|\\]|\\s", "", name), ","), ",")[[1]]), 10)
    indices <- sweep(indices_of(names), 2, pmax(lowest, 1, na.rm = TRUE) - 1, "+")
    names <- paste0(root_of(name), "[", apply(indices, 1, paste, collapse = ","), "]")
  }
  values <- array(x, c(prod(own), utils::tail(extents, 2)))
  iterations <- attr(x, "iterations")
  coda::mcmc.list(lapply(seq_len(dim(values)[3]), function(k) {
    as_chain(t(matrix(values[, , k], prod(own))), names, iterations[["end"]], iterations[["thin"]])
  }))
}
