\name{jags.model}
\alias{jags.model}
\alias{adapt}
\alias{update.mixwell_model}
\alias{coef.mixwell_model}
\alias{coda.samples}
\alias{jags.samples}
\title{Make a model and sample it, as in rjags}
\description{
\code{jags.model} checks a model. Each later call goes on from the same chains, and may monitor other nodes.
}
\usage{
jags.model(file, data = NULL, inits = NULL, n.chains = 1, n.adapt = 1000,
           quiet = FALSE)
adapt(object, n.iter, end.adaptation = FALSE, ...)
\method{update}{mixwell_model}(object, n.iter = 1, ...)
\method{coef}{mixwell_model}(object, chain = 1, ...)
coda.samples(model, variable.names = NULL, n.iter, thin = 1, na.rm = TRUE, ...)
jags.samples(model, variable.names, n.iter, thin = 1, type = "trace",
             force.list = FALSE, ...)
}
\arguments{
  \item{file, data, inits}{As \code{model.file}, \code{data} and \code{inits} for \code{\link{jags}}.}
  \item{n.chains}{The number of chains. One chain never gets a pass.}
  \item{n.adapt, n.iter}{Numbers of iterations.}
  \item{quiet}{Whether to leave out remarks on the model.}
  \item{object, model}{A model, or the \code{model} of a fit.}
  \item{end.adaptation}{Ignored.}
  \item{chain}{The chain whose state is wanted.}
  \item{variable.names}{The nodes to keep, and perhaps \code{"deviance"}.}
  \item{thin}{The iterations for each draw.}
  \item{na.rm}{Whether to leave out elements that no statement defines.}
  \item{type}{\code{"trace"}, \code{"mean"} or \code{"variance"}, for all names or for each. The means of
    \code{"deviance"}, \code{"pD"} and \code{"WAIC"} are by observation, as for \code{\link{dic.samples}}.}
  \item{force.list}{Whether to group the arrays by type even if there is only one type.}
  \item{\dots}{\code{progress.bar = "none"} hides the progress bar.}
}
\value{
A model is a list of the functions \code{data}, \code{model}, \code{state}, \code{nchain}, \code{iter} and \code{recompile}.
\code{coda.samples} returns an \code{mcmc.list}, and \code{jags.samples} a list of arrays whose last dimensions are the
iterations and the chains. For the verdict on the last draws, print the model or use \code{\link{mixwell_report}}.
}
\section{Differences from rjags}{
\itemize{
  \item \code{jags.model}, \code{adapt} and \code{update} return at once. Their iterations run when draws are next wanted.
  \item Adaptation always runs and is counted. It lasts until the first draws are kept, so \code{adapt} always returns
    \code{TRUE}, and the verdict says whether it was enough.
  \item \code{coef} and \code{state} give the unobserved random nodes as they will be after one more iteration.
  \item \code{jags.samples} numbers its draws as \code{coda.samples} does.
  \item There are no \code{list.samplers}, \code{list.factories}, \code{jags.version} or \code{read.jagsdata}.
}
See \code{\link{mixwell-package}} for the differences that all functions share.
}
\examples{
\donttest{
text <- textConnection("model { p ~ dbeta(1, 1); y ~ dbin(p, 20); odds <- p / (1 - p) }")
model <- jags.model(text, list(y = 14), n.chains = 3)
update(model, 500)
summary(coda.samples(model, "p", 1000))
summary(coda.samples(model, "odds", 1000))
}
}
