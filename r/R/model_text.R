# A model as scripts give it: a file, a connection or an R function.

model_text <- function(model) {
  lines <- if (is.function(model)) function_lines(model) else read_lines(model)
  # Older files have comments in Latin-1, and nothing else in a model may be outside ASCII.
  is_latin <- !validUTF8(lines)
  lines[is_latin] <- iconv(lines[is_latin], "latin1", "UTF-8")
  Encoding(lines) <- "UTF-8"
  sub("^\ufeff", "", paste(lines, collapse = "\n"))
}

read_lines <- function(model) {
  if (inherits(model, "connection")) {
    # A script may fit one connection several times.
    was_open <- isOpen(model)
    lines <- readLines(model, warn = FALSE)
    if (was_open && summary(model)$text == "text") pushBack(lines, model, encoding = "bytes")
    return(lines)
  }
  if (!(is.character(model) && length(model) == 1)) {
    fail("The model must be the name of a file, a connection or a function.")
  }
  if (!utils::file_test("-f", model)) {
    fail("There is no model file '", model, "'. To give the text itself, wrap it in textConnection().")
  }
  readLines(model, warn = FALSE)
}

# R cannot parse `dnorm(0, 1) T(0, )`, so scripts put `%_%` or a semicolon between the two.
function_lines <- function(model) {
  statements <- body(model)
  if (!(is.call(statements) && identical(statements[[1]], quote(`{`)))) {
    statements <- call("{", statements)
  }
  lines <- gsub("%_%", "", deparse(statements, width.cutoff = 500, control = "digits17"), fixed = TRUE)
  c(paste("model", lines[1]), lines[-1])
}

model_label <- function(model) {
  if (is.character(model)) model else if (is.function(model)) "<function>" else "<connection>"
}

names_in <- function(text) {
  code <- gsub("(?s)#[^\n]*|/\\*.*?\\*/", " ", text, perl = TRUE)
  unique(regmatches(code, gregexpr("[A-Za-z][A-Za-z0-9._]*", code, perl = TRUE))[[1]])
}
