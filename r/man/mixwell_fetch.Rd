\name{mixwell_fetch}
\alias{mixwell_fetch}
\alias{mixwell_cancel}
\title{Leave a job running, and fetch its fit later}
\description{
With \code{wait = FALSE}, \code{\link{jags}} returns a job at once. On a shared server it goes on after R has stopped.
\code{mixwell_fetch} waits for it, and an interrupt leaves it running.
}
\usage{
mixwell_fetch(job, codaOnly = NULL, verbose = TRUE)
mixwell_cancel(x)
}
\arguments{
  \item{job, x}{A job, or its \code{id}.}
  \item{codaOnly, verbose}{As for \code{\link{jags}}.}
}
\details{
A fit that is fetched by its id alone is in jagsUI's style, counts adaptation as burn-in, and lacks any monitors of data.
}
\value{\code{mixwell_fetch} returns a fit, and \code{mixwell_cancel} the job's status, invisibly.}
\examples{
\donttest{
model <- textConnection("model { p ~ dbeta(1, 1); y ~ dbin(p, 20) }")
job <- jags(list(y = 14), NULL, "p", model, n.chains = 3, n.iter = 2000, wait = FALSE)
mixwell_fetch(job$id)
}
}
