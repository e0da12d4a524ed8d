# Run published jagsUI scripts from end to end, as they are and with library(jagsUI) changed to library(mixwell), and
# compare their fits. Only the lengths of the runs are changed, and alike for both. A result that exists is kept.
# Usage: Rscript benchmarks/r_scripts.R jagsUI|mixwell OUT SECONDS ITERATIONS SCRIPT...
#        Rscript benchmarks/r_scripts.R compare OUT
# The scripts are other people's code, so run this with no network beyond loopback.

MOST_COMPARED <- 200
FAR <- 4 # Monte Carlo standard errors
FAR_SHARE <- 0.01 # since errors from short chains are themselves rough

# Each variable's mean, its Monte Carlo error and split R-hat, worked out in the same way for both packages.
figures_of <- function(samples) {
  columns <- unique(round(seq(1, coda::nvar(samples), length.out = MOST_COMPARED)))
  t(vapply(stats::setNames(columns, coda::varnames(samples)[columns]), function(k) {
    x <- sapply(samples, function(chain) as.double(chain[, k]))
    if (!all(is.finite(x))) {
      return(rep(NA_real_, 4))
    }
    halves <- matrix(x[seq_len(nrow(x) %/% 2 * 2), ], ncol = 2 * ncol(x))
    within <- mean(apply(halves, 2, var))
    between <- var(colMeans(halves))
    ess <- sum(apply(x / max(sd(x), 1e-300), 2, function(own) if (var(own) > 1e-20) coda::effectiveSize(own) else 0))
    error <- max(sd(x) / sqrt(max(ess, 1)), sqrt(between / ncol(halves)))
    c(mean = mean(x), sd = sd(x), error = error, rhat = sqrt(1 + between / within))
  }, c(mean = 0, sd = 0, error = 0, rhat = 0)))
}

describe <- function(fit) {
  is_whole <- !coda::is.mcmc.list(fit)
  samples <- if (is_whole) fit$samples else fit
  shapes <- function(values) lapply(values, function(x) if (is.null(dim(x))) length(x) else dim(x))
  list(
    layout = list(
      coda::varnames(samples), coda::niter(samples),
      if (is_whole) list(shapes(fit$sims.list), shapes(fit$mean), shapes(fit$q2.5), dimnames(fit$summary))
    ),
    figures = figures_of(samples), verdict = if (is_whole) fit$mixwell$report$verdict
  )
}

# The package's own functions, with shorter runs, in front of it on the search path.
shorten <- function(package, iterations, record) {
  shorter <- function(name, lengths) {
    real <- getExportedValue(package, name)
    function(...) {
      call <- as.call(c(real, list(...)))
      given <- as.list(match.call(getExportedValue("jagsUI", name), call))[-1]
      given$n.chains <- min(given$n.chains, 3)
      record(do.call(real, utils::modifyList(given, c(lengths, parallel = FALSE)), envir = parent.frame()))
    }
  }
  usual <- list(n.adapt = iterations %/% 4, n.burnin = iterations %/% 4, n.thin = 1)
  list(
    jags = shorter("jags", c(usual, n.iter = iterations)),
    jags.basic = shorter("jags.basic", c(usual, n.iter = iterations)),
    autojags = shorter("autojags", c(usual, iter.increment = iterations, max.iter = iterations)),
    update = function(object, ...) {
      if (!inherits(object, c("jagsUI", "jagsUIbasic"))) {
        return(eval.parent(`[[<-`(sys.call(), 1, stats::update)))
      }
      changes <- list(n.iter = iterations, n.thin = 1)
      record(do.call(stats::update, c(list(object), utils::modifyList(list(...), changes))))
    }
  )
}

run_script <- function(package, script, folder, iterations) {
  fits <- list()
  record <- function(fit) {
    fits[[length(fits) + 1]] <<- describe(fit)
    fit
  }
  wrappers <- shorten(package, iterations, record)
  in_front <- function(name, ...) {
    eval.parent(`[[<-`(sys.call(), 1, base::library))
    if ("shorter" %in% search()) detach("shorter")
    if (paste0("package:", package) %in% search()) attach(wrappers, name = "shorter", warn.conflicts = FALSE)
  }
  assign("library", in_front, attach(NULL, name = "watching"))
  setwd(folder)
  grDevices::pdf(NULL)
  set.seed(1)
  # Some statements need WinBUGS or another absent package, and fail with either. The script goes on after them.
  errors <- vapply(parse(text = iconv(readLines(basename(script)), "latin1", "UTF-8")), function(statement) {
    tryCatch(
      {
        source(exprs = as.expression(list(statement)), print.eval = TRUE, echo = FALSE)
        ""
      },
      error = function(error) paste("Error:", conditionMessage(error))
    )
  }, "")
  list(errors = errors, fits = fits)
}

# Scripts of one folder read each other and each other's results, so they share a copy of it.
copied_folder <- function(package, script, out) {
  folder <- file.path(out, package, basename(dirname(script)))
  if (!dir.exists(folder)) {
    dir.create(dirname(folder), recursive = TRUE, showWarnings = FALSE)
    file.copy(dirname(script), dirname(folder), recursive = TRUE)
    for (file in list.files(folder, "\\.R$", full.names = TRUE)) {
      lines <- gsub("library\\(jagsUI\\)", paste0("library(", package, ")"), readLines(file), useBytes = TRUE)
      writeLines(lines, file, useBytes = TRUE)
    }
  }
  folder
}

# JAGS's time is counted on the CPU. A server's is not the child's, so there is a wide limit on the clock too.
result_within <- function(child, seconds) {
  process <- ps::ps_handle(child$pid)
  for (tick in seq_len(10 * seconds)) {
    result <- parallel::mccollect(child, wait = FALSE, timeout = 1)[[1]]
    if (!is.null(result) || sum(ps::ps_cpu_times(process)[1:2]) > seconds) break
  }
  result
}

run_all <- function(package, out, seconds, iterations, scripts) {
  # Loaded once, before the forks.
  for (name in c(package, "jagsUI", "AHMbook")) loadNamespace(name)
  if (package == "mixwell") mixwell::jags.model(textConnection("model { x ~ dexp(1) }"))
  for (script in scripts) {
    saved <- file.path(out, package, paste0(basename(script), ".rds"))
    if (file.exists(saved)) next
    folder <- copied_folder(package, script, out)
    began <- Sys.time()
    child <- parallel::mcparallel({
      sink(log <- file(sub("rds$", "log", saved), "w"))
      sink(log, type = "message")
      run_script(package, script, folder, iterations)
    })
    result <- result_within(child, seconds)
    if (is.null(result)) {
      for (signal in c(tools::SIGINT, tools::SIGKILL)) {
        tools::pskill(child$pid, signal)
        Sys.sleep(0.5)
      }
      suppressWarnings(parallel::mccollect(child))
    }
    if (!is.list(result)) result <- list(errors = "Out of time.")
    result$seconds <- as.double(Sys.time() - began, units = "secs")
    saveRDS(result, saved)
    errors <- result$errors[nzchar(result$errors)]
    cat(basename(script), round(result$seconds), "s,", length(result$fits), "fits,", length(errors), "errors. ")
    cat(strtrim(gsub("\n", " ", errors[1]), 150)[length(errors) > 0], "\n")
  }
}

# In standard errors, for the variables that vary.
distances <- function(ours, theirs) {
  shared <- intersect(rownames(ours$figures), rownames(theirs$figures))
  a <- ours$figures[shared, , drop = FALSE]
  b <- theirs$figures[shared, , drop = FALSE]
  z <- abs(a[, "mean"] - b[, "mean"]) / sqrt(a[, "error"]^2 + b[, "error"]^2)
  z[which(pmin(a[, "sd"], b[, "sd"]) > 1e-10)]
}

largest_rhat <- function(result) {
  rhats <- unlist(lapply(result$fits, function(fit) fit$figures[, "rhat"]))
  round(max(1, rhats[is.finite(rhats)]), 2)
}

compare_script <- function(ours, theirs) {
  layouts <- lapply(list(ours, theirs), function(result) lapply(result$fits, `[[`, "layout"))
  is_alike <- isTRUE(all.equal(layouts[[1]], layouts[[2]]))
  z <- if (length(ours$fits) == length(theirs$fits)) unlist(Map(distances, ours$fits, theirs$fits))
  runs <- length(ours$errors) == length(theirs$errors) && !any(nzchar(ours$errors) & !nzchar(theirs$errors))
  data.frame(
    whole = !any(nzchar(theirs$errors) & !grepl("data viewer", theirs$errors)), runs = runs,
    same_shapes = is_alike, fits = length(theirs$fits),
    draws = theirs$fits[[1]]$layout[[2]], jagsUI_rhat = largest_rhat(theirs), mixwell_rhat = largest_rhat(ours),
    compared = length(z), far = sum(z > FAR), worst = round(max(z, 0), 1),
    agrees = runs && length(z) > 0 && mean(z > FAR) <= FAR_SHARE,
    jagsUI_s = round(theirs$seconds), mixwell_s = round(ours$seconds)
  )
}

compare_all <- function(out) {
  names <- list.files(file.path(out, "jagsUI"), "\\.rds$")
  theirs <- sapply(names, function(name) readRDS(file.path(out, "jagsUI", name)), simplify = FALSE)
  theirs <- Filter(function(result) length(result$fits) > 0, theirs)
  table <- do.call(rbind, Map(function(result, name) {
    saved <- file.path(out, "mixwell", name)
    compare_script(if (file.exists(saved)) readRDS(saved) else list(seconds = NA), result)
  }, theirs, names(theirs)))
  rownames(table) <- sub("\\.R\\.rds$", "", rownames(table))
  options(width = 200)
  print(table)
  cat("Of", length(names), "scripts tried,", nrow(table), "give fits under jagsUI. By whether they run whole there:\n")
  print(aggregate(cbind(scripts = 1, runs, same_shapes, agrees) ~ whole + draws, table, sum))
  print(colSums(table[c("fits", "compared", "far")]))
}

# The scripts own the global environment, and may clear it.
harness <- list2env(as.list(globalenv()))
for (name in ls(harness)) if (is.function(harness[[name]])) environment(harness[[name]]) <- harness
rm(list = setdiff(ls(), "harness"))
with(harness, {
  rm("harness", envir = globalenv())
  arguments <- commandArgs(TRUE)
  dir.create(arguments[2], showWarnings = FALSE)
  if (arguments[1] == "compare") {
    compare_all(arguments[2])
  } else {
    limits <- as.double(arguments[3:4])
    run_all(arguments[1], normalizePath(arguments[2]), limits[1], limits[2], normalizePath(arguments[-(1:4)]))
  }
})
