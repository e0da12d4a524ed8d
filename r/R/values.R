# Data and starting values as scripts give them, and as JSON.

# A named list of plain arrays: those that the model names. `frame` is where a vector of names is looked up.
model_data <- function(data, text, frame) {
  used <- names_in(text)
  if (is.environment(data)) {
    data <- Filter(Negate(is.function), mget(intersect(used, ls(data)), data))
  } else {
    data <- named_values(if (is_names(data)) looked_up(unlist(data), frame) else data, "data")
    for (name in setdiff(names(data), used)) warn("Unused variable \"", name, "\" in data")
  }
  as_arrays(data[names(data) %in% used], "the data")
}

is_names <- function(data) {
  is.character(data) || (is.list(data) && length(data) && is.null(names(data)) && all(vapply(data, is.character, NA)))
}

looked_up <- function(names, frame) {
  names <- unique(unname(names))
  if (length(absent <- names[!vapply(names, exists, NA, envir = frame)])) {
    fail("The data name '", absent[1], "', but there is no such object.")
  }
  mget(names, frame, inherits = TRUE)
}

named_values <- function(values, subject) {
  values <- Filter(Negate(is.null), as.list(values))
  if (length(values) && (is.null(names(values)) || !all(nzchar(names(values))))) {
    fail("Every entry of ", subject, " needs a name.")
  }
  for (name in names(values)[duplicated(names(values))]) {
    own <- unique(values[names(values) == name])
    if (length(own) > 1) fail("There are two values of '", name, "' in ", subject, ".")
  }
  values[!duplicated(names(values))]
}

as_arrays <- function(values, subject) {
  Map(function(x, name) as_array(x, paste0("'", name, "' in ", subject)), values, names(values))
}

as_array <- function(x, subject) {
  if (is.data.frame(x)) {
    columns <- Map(function(column, name) as_array(column, paste0("Column '", name, "' of ", subject)), x, names(x))
    return(unname(do.call(cbind, unname(columns))))
  }
  if (isS4(x) && length(dim(x)) == 2) x <- as.matrix(x)
  if (!typeof(x) %in% c("double", "integer", "logical")) {
    advice <- if (is.character(x)) " Use factor() to number its labels."
    fail(subject, " must be numbers, logicals or a factor, but is of type ", typeof(x), ".", advice)
  }
  structure(as.double(if (inherits(x, "integer64")) x else unclass(x)), dim = if (length(dim(x)) > 1) dim(x))
}

# One list for each chain.
chain_inits <- function(inits, n.chains) {
  if (is.function(inits)) {
    takes_chain <- "chain" %in% names(formals(inits))
    inits <- lapply(seq_len(n.chains), function(k) if (takes_chain) inits(chain = k) else inits())
  } else if (!is_list_of_lists(inits)) {
    inits <- rep(list(inits), n.chains)
  } else if (length(inits) != n.chains) {
    fail("There are ", length(inits), " lists of inits for ", n.chains, " chains.")
  }
  unname(lapply(inits, named_values, "inits"))
}

is_list_of_lists <- function(x) {
  is_set <- function(each) is.null(each) || (is.list(each) && !is.data.frame(each))
  is.list(x) && length(x) && all(vapply(x, is_set, NA)) && (is.null(names(x)) || any(lengths(x) > 0))
}

# The chains' own seeds together seed the job. A chain without one takes a number from R, just as jagsUI does,
# so that what a script simulates afterwards is the same with either package.
job_seed <- function(inits) {
  seed <- 0
  for (own in inits) {
    numbers <- own[[".RNG.seed"]] %||% own[[".RNG.state"]] %||% floor(stats::runif(1) * 2^31)
    if (!is.numeric(numbers) || !all(is.finite(numbers))) fail(".RNG.seed and .RNG.state must be numbers.")
    for (number in numbers) seed <- (seed * 69069 + floor(number) %% 2^32) %% (2^31 - 1)
  }
  seed
}

json_values <- function(values) {
  as_object(lapply(values, function(x) structure(json_array(x), class = "json")))
}

# Nested lists, in which the last index moves fastest.
json_array <- function(x) {
  if (!length(x)) {
    return("[]")
  }
  extents <- dim(x) %||% if (length(x) > 1) length(x)
  x <- if (is.null(dim(x))) x else aperm(x)
  cells <- sprintf("%.17g", x)
  cells[is.na(x)] <- "null"
  cells[is.infinite(x)] <- paste0("\"", cells[is.infinite(x)], "\"")
  for (size in cumprod(rev(extents))) {
    last <- seq(size, length(cells), by = size)
    cells[last - size + 1] <- paste0("[", cells[last - size + 1])
    cells[last] <- paste0(cells[last], "]")
  }
  paste(cells, collapse = ",")
}
