\name{jags}
\alias{jags}
\alias{jags.basic}
\alias{jags.parallel}
\alias{jags.View}
\alias{print.mixwell_fit}
\alias{summary.mixwell_fit}
\title{Fit a model, as in jagsUI or R2jags}
\description{
\code{jags} takes the arguments of either package, and its fit has the fields of both. \code{jags.basic} is jagsUI's,
and \code{jags.parallel} is R2jags's.
}
\usage{
jags(data, inits = NULL, parameters.to.save, model.file = "model.bug",
     n.chains, ...)

jags.basic(data, inits = NULL, parameters.to.save, model.file, n.chains,
           n.adapt = NULL, n.iter, n.burnin = 0, n.thin = 1, modules = NULL,
           factories = NULL, parallel = FALSE, n.cores = NULL, DIC = TRUE,
           seed = NULL, save.model = FALSE, verbose = TRUE)

jags.parallel(data, inits = NULL, parameters.to.save, model.file = "model.bug",
              n.chains = 2, n.iter = 2000, n.burnin = n.iter \%/\% 2,
              n.thin = max(1, (n.iter - n.burnin) \%/\% 1000), n.cluster = NULL,
              DIC = TRUE, working.directory = NULL, jags.seed = 123,
              digits = NULL, RNGname = NULL, jags.module = NULL,
              export_obj_names = NULL, envir = parent.frame())

\method{print}{mixwell_fit}(x, digits = 3, ...)
\method{summary}{mixwell_fit}(object, ...)
jags.View(x, title = "Mixwell's fit", digits = 3)
}
\arguments{
  \item{data}{A named list, an environment, or the names of objects. Values may be numbers, logicals, factors (their
    codes) or data frames (as matrices). \code{NA} is missing, and a bound may be \code{Inf}.}
  \item{inits}{A function, which may take \code{chain}; a list for all chains; or a list with a list for each chain.}
  \item{parameters.to.save}{The nodes to keep, such as \code{"b"} or \code{"b[1:3]"}.}
  \item{model.file}{The name of a file, a connection, or a function whose body is the model. In a function, write
    \code{\%_\%} before \code{T(, )}.}
  \item{n.chains}{The number of chains. For \code{jags} the default is 3.}
  \item{\dots}{For \code{jags}, the arguments of one package, as listed below.}
  \item{n.adapt}{Iterations before the burn-in. The default is at least 100, and brings adaptation and burn-in together
    to 1,000, or to \code{n.iter} if that is less.}
  \item{n.iter, n.burnin, n.thin}{Each chain runs \code{n.iter} iterations, and keeps one in \code{n.thin} of those after
    the first \code{n.burnin}.}
  \item{DIC}{Whether to monitor the deviance too.}
  \item{seed, jags.seed}{A seed for the inits and the chains, which leaves R's own stream as it was.}
  \item{save.model}{Whether to return the model with the draws, for \code{\link[=update.mixwell_fit]{update}}.}
  \item{verbose}{Whether to show a progress bar.}
  \item{working.directory}{The folder that \code{model.file} is in.}
  \item{envir}{Where to look for data that are given by name.}
  \item{modules, factories, parallel, n.cores, n.cluster, RNGname, jags.module, export_obj_names}{Ignored.}
  \item{digits}{The decimal places to print. \code{jags.parallel} ignores it.}
  \item{x, object}{A fit.}
  \item{title}{For the window in which \code{jags.View} shows the fit's table.}
}
\section{jagsUI's arguments}{
\preformatted{n.adapt = NULL, n.iter, n.burnin = 0, n.thin = 1, modules, factories, parallel,
n.cores, DIC = TRUE, store.data = FALSE, codaOnly = FALSE, seed = NULL,
bugs.format = FALSE, verbose = TRUE, wait = TRUE}
\code{store.data} adds the data and inits to the fit. Nodes in \code{codaOnly} get draws and a mean, but no other
statistics. \code{bugs.format} prints as R2jags does. For \code{wait = FALSE}, see \code{\link{mixwell_fetch}}.
}
\section{R2jags's arguments}{
\preformatted{n.iter = 2000, n.burnin = n.iter / 2, n.thin = max(1, (n.iter - n.burnin) / 1000),
DIC = TRUE, pD = FALSE, n.iter.pd, n.adapt, working.directory, jags.seed,
refresh, progress.bar = "text", digits, RNGname, jags.module, quiet = FALSE,
checkMissing, wait = TRUE}
With \code{pD = TRUE}, \code{BUGSoutput$pD} and \code{DIC2} come from \code{\link{dic.samples}} on \code{n.iter.pd}
(1,000) further iterations. \code{n.adapt}, \code{refresh} and \code{checkMissing} are ignored.
}
\section{Which package's arguments}{
An argument that only one package has decides. Otherwise a call is R2jags's if its model is a function or it leaves out
\code{n.chains} or \code{n.iter}, and is jagsUI's if it gives \code{n.adapt} or has unnamed arguments after the fifth.

Any other call suits both. It runs with jagsUI's defaults, and its \code{BUGSoutput} holds those of the draws that
R2jags's defaults would have kept. To decide for yourself, set \code{options(mixwell.style = "R2jags")} or \code{"jagsUI"}.
}
\value{
A list with jagsUI's fields: \code{sims.list}; \code{mean}, \code{sd}, \code{q2.5}, \code{q25}, \code{q50}, \code{q75},
\code{q97.5}, \code{overlap0}, \code{f}, \code{Rhat} and \code{n.eff}, each by variable; \code{pD} and \code{DIC};
\code{summary}; \code{samples}; \code{model}, as from \code{\link{jags.model}}; and \code{mcmc.info}. It also has
R2jags's \code{BUGSoutput}. For its verdict, use \code{\link{mixwell_report}}. It can be saved with \code{saveRDS}.

\code{jags.basic} returns an \code{mcmc.list} or, with \code{save.model}, a list of \code{samples} and \code{model}.
}
\section{Differences from jagsUI and R2jags}{
\itemize{
  \item \code{Rhat} is the rank-normalised split R-hat, and \code{n.eff} the bulk effective sample size. One chain has both.
  \item The printed text around the table differs, and ends with the verdict.
  \item In jagsUI's style, the iteration numbers of \code{samples} always count adaptation.
    \code{mcmc.info$sufficient.adapt} is \code{NA}, and \code{store.data} keeps only the data that the model names.
  \item Unless the call is R2jags's, \code{BUGSoutput} is made when first read, and is not among the fit's \code{names}.
  \item \code{BUGSoutput} keeps its draws in the order of the chains, where R2jags shuffles them, and an element that no
    statement defines is \code{NA}. It has both \code{pD} and \code{pV}, and the fit's own \code{DIC} is the figure.
  \item There are no \code{jags2} or \code{jags2bugs}.
}
See \code{\link{mixwell-package}} for the differences that all functions share.
}
\examples{
\donttest{
model <- textConnection("model { p ~ dbeta(1, 1); y ~ dbin(p, n) }")
fit <- jags(list(y = 14, n = 20), NULL, "p", model,
            n.chains = 3, n.iter = 2000, n.burnin = 500)
fit
fit$q97.5$p
}
}
