# The loop over rjags that simulation_study.py times. It reads a study as JSON, and writes figures for b.
suppressMessages(library(rjags))
arguments <- commandArgs(TRUE)
if (arguments[2] == "glm") load.module("glm", quiet = TRUE)
study <- jsonlite::fromJSON(paste(readLines(file("stdin"), warn = FALSE), collapse = ""))
set.seed(1)

one_fit <- function(replicate) {
  y <- eval(str2lang(study$y), c(study$design, study$truth))
  inits <- function() c(eval(str2lang(study$inits)), .RNG.name = "base::Mersenne-Twister", .RNG.seed = sample(1e9, 1))
  model <- jags.model(textConnection(study$model), c(study$design, list(y = y)), inits, 4, n.adapt = 1000, quiet = TRUE)
  draws <- coda.samples(model, names(study$truth), 1000, progress.bar = "none")
  ends <- quantile(as.matrix(draws)[, "b"], c(0.025, 0.975), names = FALSE)
  c(
    coverage = ends[1] <= study$truth$b && study$truth$b <= ends[2], power = ends[1] > 0 || ends[2] < 0,
    ess = min(coda::effectiveSize(draws)), rhat = max(coda::gelman.diag(draws, multivariate = FALSE)$psrf[, 1])
  )
}

time <- system.time(invisible(capture.output(fits <- sapply(seq_len(as.integer(arguments[1])), one_fit))))
figures <- c(rowMeans(fits[c("coverage", "power"), ]), ess = median(fits["ess", ]), seconds = sum(time[1:2]))
cat(jsonlite::toJSON(as.list(figures), auto_unbox = TRUE))
