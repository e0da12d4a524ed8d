\name{update.mixwell_fit}
\alias{update.mixwell_fit}
\alias{update.mixwell_basic}
\alias{autojags}
\alias{recompile}
\title{Go on from a fit's chains}
\description{
\code{update} makes a new fit from further iterations. \code{autojags} repeats that until R-hat is under a limit.
}
\usage{
\method{update}{mixwell_fit}(object, ...)

\method{update}{mixwell_basic}(object, parameters.to.save = NULL, n.adapt = NULL, n.iter,
       n.thin = NULL, modules = NULL, factories = NULL, DIC = NULL,
       verbose = TRUE, ...)

autojags(data, ...)

recompile(object, n.iter = 100, refresh = NULL, progress.bar = "text")
}
\arguments{
  \item{object}{A fit from \code{\link{jags}}, or from \code{jags.basic} with \code{save.model}.}
  \item{parameters.to.save, n.thin, DIC}{As for \code{\link{jags}}. By default they stay as they were.}
  \item{n.iter}{The number of further iterations. For \code{recompile} they are burn-in.}
  \item{verbose}{Whether to show a progress bar.}
  \item{n.adapt, modules, factories, refresh, progress.bar}{Ignored.}
  \item{data}{The data, as in jagsUI, or a fit, as in R2jags.}
  \item{\dots}{See below.}
}
\details{
\code{update} of a fit takes jagsUI's arguments, which are those for \code{jags.basic} and \code{codaOnly}. It takes
R2jags's \code{n.iter = 1000, n.thin = 1, progress.bar} if the fit was made in that style, or if only those suit the call.

Given data, \code{autojags} takes jagsUI's arguments to \code{\link{jags}}, with \code{iter.increment = 1000} in place of
\code{n.iter}. It stops once no R-hat outside \code{codaOnly} is above \code{Rhat.limit = 1.1}, or with a warning at
\code{max.iter = 100000}. It keeps the last increment, or all with \code{save.all.iter = TRUE}.

Given a fit, it takes R2jags's \code{n.iter = 1000, n.thin = 1, Rhat = 1.1, n.update = 2}.
}
\section{Differences from jagsUI and R2jags}{
The chains keep their tuning, so they do not adapt again, and their iteration numbers go on. A saved fit needs no
\code{recompile}. If the server no longer has its job, the chains are first run again from the same seed, with a message.

A verdict needs more than an R-hat of 1.1, so \code{autojags} may stop at a fit that does not pass.
}
\value{A new fit. \code{recompile} returns nothing.}
