# Names such as "x[2,1]", and the arrays that they stand for.

root_of <- function(names) {
  trimws(sub("\\[.*", "", names))
}

# For elements of one variable, a row of indices each. A number has no columns.
indices_of <- function(names) {
  parts <- strsplit(sub("^[^[]*\\[?([^]]*)\\]?$", "\\1", names), ",", fixed = TRUE)
  matrix(as.integer(unlist(parts)), length(names), byrow = TRUE)
}

element_names <- function(name, extents) {
  paste0(name, "[", do.call(paste, c(unname(expand.grid(lapply(extents, seq_len))), sep = ",")), "]")
}

# For each pattern, such as "x" or "x[1:3,]", its places among `names`, with the first index moving fastest.
select_elements <- function(patterns, names) {
  by_root <- split(seq_along(names), root_of(names))
  lapply(patterns, function(pattern) {
    places <- by_root[[root_of(pattern)]]
    if (!length(places) || !ncol(indices <- indices_of(names[places]))) {
      return(as.integer(places))
    }
    is_wanted <- in_ranges(indices, pattern)
    sorted <- do.call(order, unname(rev(as.data.frame(indices))))
    places[sorted[is_wanted[sorted]]]
  })
}

in_ranges <- function(indices, pattern) {
  is_inside <- rep(TRUE, nrow(indices))
  if (!grepl("[", pattern, fixed = TRUE)) {
    return(is_inside)
  }
  ranges <- strsplit(paste0(gsub("^[^[]*\\[|\\]|\\s", "", pattern), ","), ",", fixed = TRUE)[[1]]
  if (length(ranges) != ncol(indices)) {
    return(!is_inside)
  }
  for (k in which(nzchar(ranges))) {
    is_inside <- is_inside & indices[, k] %in% whole_numbers(ranges[k])
  }
  is_inside
}

whole_numbers <- function(range) {
  ends <- strtoi(strsplit(range, ":", fixed = TRUE)[[1]], 10)
  if (anyNA(ends)) integer() else seq(ends[1], ends[length(ends)])
}

# For each variable among `names`: its `columns` there, its `extents`, and each column's place (`cells`) in the array.
# With `is_tight`, an array starts at its lowest index, and not at 1.
array_layout <- function(names, is_tight = FALSE) {
  roots <- root_of(names)
  lapply(split(seq_along(names), factor(roots, unique(roots))), function(columns) {
    if (length(columns) == 1) {
      return(list(columns = columns, extents = NULL, cells = 1))
    }
    place_in_array(columns, indices_of(names[columns]), is_tight)
  })
}

place_in_array <- function(columns, indices, is_tight) {
  if (is_tight) indices <- sweep(indices, 2, apply(indices, 2, min) - 1L)
  extents <- apply(indices, 2, max)
  strides <- cumprod(c(1, extents))[seq_along(extents)]
  list(columns = columns, extents = extents, cells = drop((indices - 1) %*% strides) + 1)
}

# One variable's part of a vector that has a value for each element. What was not monitored is NA.
shape_values <- function(place, values, number_extents = NULL) {
  shaped <- values[rep(NA_integer_, prod(place$extents))]
  shaped[place$cells] <- values[place$columns]
  structure(unname(shaped), dim = place$extents %||% number_extents)
}

# Likewise for a matrix that has a row for each draw.
shape_draws <- function(place, draws, number_extents = NULL) {
  size <- prod(place$extents)
  if (length(place$cells) == size && !is.unsorted(place$cells)) {
    shaped <- draws[, place$columns]
  } else {
    shaped <- matrix(NA_real_, nrow(draws), size)
    shaped[, place$cells] <- draws[, place$columns]
  }
  extents <- place$extents %||% number_extents
  attributes(shaped) <- if (length(extents)) list(dim = c(nrow(draws), extents))
  shaped
}
