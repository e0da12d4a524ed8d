# Requests to the API.

RETRY_PAUSES <- c(0.2, 1, 3)

job_path <- function(id, ...) {
  paste(c("/v1/jobs", curl::curl_escape(id), ...), collapse = "/")
}

api_get <- function(path, ...) {
  from_json(send(paste0(path, query(...)))$content)
}

# `model` is quoted in errors.
api_post <- function(path, body = NULL, model = NULL) {
  json <- jsonlite::toJSON(as_object(body), auto_unbox = TRUE, json_verbatim = TRUE, null = "null", digits = NA)
  from_json(send(path, body = charToRaw(enc2utf8(json)), model = model)$content)
}

api_download <- function(path, file, ...) {
  send(paste0(path, query(...)), file = file)
}

as_object <- function(x) {
  if (length(x)) x else stats::setNames(list(), character())
}

query <- function(...) {
  values <- vapply(list(...), format, "", scientific = FALSE, decimal.mark = ".")
  if (length(values)) paste0("?", paste0(names(values), "=", values, collapse = "&"))
}

from_json <- function(bytes, ...) {
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  jsonlite::parse_json(text, ...)
}

send <- function(path, body = NULL, file = NULL, model = NULL) {
  server <- server_url()
  # With the same key, a repeated submission makes no second job.
  key <- paste0(basename(tempfile("r")), "-", format(Sys.time(), "%Y%m%d%H%M%OS6"))
  for (pause in c(RETRY_PAUSES, NA)) {
    response <- fetch(paste0(server, path), new_handle(server, body, key), file)
    is_unreachable <- inherits(response, "error")
    if (is.na(pause) || !(is_unreachable || response$status_code %in% c(429, 502, 503, 504))) break
    asked <- if (!is_unreachable) curl::parse_headers_list(response$headers)[["retry-after"]]
    Sys.sleep(max(pause, min(60, strtoi(asked %||% "0")), na.rm = TRUE))
  }
  if (is_unreachable) {
    fail("Cannot reach the server at ", server, ": ", conditionMessage(response), class = "mixwell_unreachable")
  }
  if (response$status_code >= 300) {
    content <- if (is.null(file)) response$content else readBin(file, "raw", 1e6)
    problem <- tryCatch(from_json(content), error = function(...) NULL)
    fail_with_problem(if (is.list(problem)) problem, response$status_code, model)
  }
  response
}

fetch <- function(url, handle, file) {
  tryCatch(
    if (is.null(file)) curl::curl_fetch_memory(url, handle) else curl::curl_fetch_disk(url, file, handle),
    error = function(error) {
      # Some versions of curl turn an interrupt into this error.
      if (!grepl("aborted by an application callback|Callback aborted", conditionMessage(error))) {
        return(error)
      }
      stop(structure(list(message = "Interrupted.", call = NULL), class = c("interrupt", "condition")))
    }
  )
}

new_handle <- function(server, body, key) {
  handle <- curl::new_handle(connecttimeout = 10, followlocation = FALSE, accept_encoding = "identity")
  if (grepl("^https?://(127\\.0\\.0\\.1|localhost|\\[::1\\])([:/]|$)", server)) {
    curl::handle_setopt(handle, noproxy = "*")
  }
  headers <- list()
  if (!is.null(setting("server")) && !is.null(setting("token"))) {
    headers$Authorization <- paste("Bearer", trimws(setting("token")))
  }
  if (!is.null(body)) {
    curl::handle_setopt(handle, postfieldsize = length(body), copypostfields = body)
    headers <- c(headers, `Content-Type` = "application/json", `Idempotency-Key` = key)
  }
  curl::handle_setheaders(handle, .list = headers)
}
