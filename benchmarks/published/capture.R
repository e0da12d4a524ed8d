# Follow an R analysis statement by statement, and save each of its calls to JAGS as a case, without sampling.
# Usage: unshare -n Rscript capture.R SCRIPT OUT_PREFIX [HELPER_PACKAGE_FOLDER]...
# The script is someone else's, so run it with no network. It owns the global environment, and may clear it.
local({ # nolint: cyclocomp_linter.
  args <- commandArgs(TRUE)
  script <- normalizePath(args[1])
  prefix <- args[2]
  helpers <- args[-(1:2)]
  for (name in c("MASS", "abind", "mvtnorm", "boot", "splines", "coda")) {
    suppressMessages(require(name, character.only = TRUE))
  }
  work <- tempfile()
  dir.create(work)
  near <- list.files(dirname(script), full.names = TRUE)
  file.copy(near[!dir.exists(near)], work)
  setwd(work)
  pdf(NULL)
  set.seed(1)

  shim <- attach(NULL, name = "shims")
  skipped <- c(
    "library", "require", "install.packages", "install_github", "browser", "graphics.off", "devAskNewPage", "X11",
    "x11", "setwd", "openGraph", "saveGraph", "Sys.sleep", "save", "save.image", "system", "system2", "download.file",
    "makeCluster", "unlink", "file.remove", "q", "quit", "runjags.options", "testjags", "update"
  )
  for (file in list.files(file.path(helpers, "R"), full.names = TRUE)) try(sys.source(file, shim), silent = TRUE)
  for (name in skipped) assign(name, function(...) invisible(TRUE), shim)
  shim$data <- function(name, ...) {
    name <- as.character(substitute(name))
    found <- Filter(file.exists, file.path(helpers, "data", paste0(name, ".rda")))
    if (length(found)) load(found[1], globalenv()) else utils::data(list = name, envir = globalenv())
  }

  plain <- function(x) {
    if (is.data.frame(x)) x <- data.matrix(x)
    if (length(dim(x)) > 1) array(as.numeric(x), dim(x)) else as.numeric(x)
  }
  tidy <- function(x) lapply(x[!grepl("^\\.RNG", names(x)) & !vapply(x, is.null, NA) & !duplicated(names(x))], plain)
  start_of <- function(chain, inits) {
    if (is.function(inits)) inits <- inits()
    if (is.null(names(inits)) && length(inits)) inits <- inits[[min(chain, length(inits))]]
    if (length(inits)) tidy(inits) else setNames(list(), character())
  }
  captured <- new.env()
  keep <- function(file, data, inits, monitor) {
    is_file <- inherits(file, "connection") || file.exists(file)
    text <- paste(if (is_file) readLines(file, warn = FALSE) else file, collapse = "\n")
    if (!text %in% captured$texts) {
      captured$texts <- c(captured$texts, text)
      if (is.character(data)) data <- mget(data, globalenv())
      monitor <- I(unique(as.character(monitor)))
      case <- list(model = text, data = tidy(data), inits = lapply(1:2, start_of, inits), monitor = monitor)
      stem <- paste0(prefix, "-", length(captured$texts))
      saveRDS(case, paste0(stem, ".rds"))
      jsonlite::write_json(case, paste0(stem, ".json"), auto_unbox = TRUE, digits = NA, na = "null")
    }
    stop("captured")
  }
  from_jagsui <- function(data, inits = NULL, parameters.to.save, model.file, ...) {
    keep(model.file, data, inits, parameters.to.save)
  }
  for (name in c("jags", "jags.basic", "autojags")) assign(name, from_jagsui, shim)

  shim$source <- function(file, ...) {
    for (statement in parse(file, encoding = "UTF-8")) {
      setTimeLimit(elapsed = 6, transient = TRUE)
      try(suppressWarnings(eval(statement, globalenv())), silent = TRUE)
      setTimeLimit()
    }
  }
  sink("/dev/null")
  shim$source(script)
})
