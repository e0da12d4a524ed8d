# Find the server, or start one that lasts as long as R does.

session <- new.env()

setting <- function(name) {
  value <- getOption(paste0("mixwell.", name)) %||% Sys.getenv(paste0("MIXWELL_", toupper(name)))
  if (nzchar(value)) value
}

server_url <- function() {
  sub("/+$", "", setting("server") %||% local_server())
}

local_server <- function() {
  # A forked child cannot ask after its parent's process, but can use its server.
  is_inherited <- !is.null(session$url) && session$owner != Sys.getpid()
  if (!is_inherited && (is.null(session$url) || !session$process$is_alive())) {
    keeping_random_state(start_server())
  }
  session$url
}

start_server <- function() {
  command <- find_command()
  folder <- tempfile("mixwell-")
  dir.create(folder, mode = "0700")
  log <- file.path(folder, "server.log")
  message("Starting Mixwell. The first start after installing it takes a minute or two.")
  process <- processx::process$new(
    command, c("serve", "--host", "127.0.0.1", "--port", "0", "--data-dir", folder),
    env = command_variables(), stdout = "|", stderr = log, supervise = TRUE
  )
  url <- NULL
  on.exit(if (is.null(url)) process$kill())
  url <- announced_url(process, log)
  list2env(list(process = process, url = url, owner = Sys.getpid()), session)
}

command_variables <- function() {
  variables <- unclass(Sys.getenv())
  if (nzchar(paths <- Sys.getenv("LD_LIBRARY_PATH"))) {
    variables[["LD_LIBRARY_PATH"]] <- paste(setdiff(strsplit(paths, ":")[[1]], r_library_paths()), collapse = ":")
  }
  # These would turn it into a part of a shared server.
  variables[!names(variables) %in% paste0("MIXWELL_", c("BROKER_URL", "DATABASE_URL", "SIGN_IN"))]
}

# R puts the system's libraries first for itself. With those, a Python from pyenv or conda loads the wrong libpython.
r_library_paths <- function() {
  script <- paste0(R.home("etc"), Sys.getenv("R_ARCH"), "/ldpaths")
  if (file.exists(script)) {
    shown <- processx::run("sh", c("-c", "LD_LIBRARY_PATH=; . \"$0\"; printf %s \"$LD_LIBRARY_PATH\"", script))
    strsplit(shown$stdout, ":")[[1]]
  }
}

announced_url <- function(process, log) {
  while (process$is_incomplete_output()) {
    process$poll_io(200)
    lines <- process$read_output_lines()
    if (length(url <- regmatches(lines, regexpr("http://\\S+", lines)))) {
      return(url[1])
    }
  }
  fail("Mixwell could not start:\n", paste(utils::tail(readLines(log, warn = FALSE), 10), collapse = "\n"))
}

find_command <- function() {
  wanted <- setting("command") %||% "mixwell"
  command <- unname(Sys.which(path.expand(wanted)))
  if (!nzchar(command)) {
    fail(
      "The command '", wanted, "' was not found. To install it, run `pip install .` in a clone of Mixwell, with ",
      "Python 3.11 or later.\nIf it is installed but not on the PATH, give its place: ",
      "options(mixwell.command = \"/path/to/.venv/bin/mixwell\").\nOr use a server that is running: ",
      "options(mixwell.server = \"http://...\").",
      class = "mixwell_not_installed"
    )
  }
  command
}

stop_server <- function(...) {
  if (identical(session$owner, Sys.getpid())) {
    session$process$kill() # Its workers end with it, and its jobs are in a temporary folder.
    session$url <- session$owner <- NULL
  }
}

# A script's later simulations must not depend on what happens in `code`.
keeping_random_state <- function(code) {
  state <- globalenv()$.Random.seed
  on.exit({
    suppressWarnings(rm(".Random.seed", envir = globalenv()))
    if (!is.null(state)) assign(".Random.seed", state, globalenv())
  })
  code
}

.onLoad <- function(...) {
  reg.finalizer(session, stop_server, onexit = TRUE)
}

.onUnload <- stop_server
