\name{dic.samples}
\alias{dic.samples}
\alias{diffdic}
\title{Penalised deviance, as in rjags}
\description{Runs the chains further, and gives each observation's mean deviance and penalty.}
\usage{
dic.samples(model, n.iter, thin = 1, type = "pD", ...)
diffdic(dic1, dic2)
}
\arguments{
  \item{model, n.iter, thin, \dots}{As for \code{\link{coda.samples}}.}
  \item{type}{\code{"pD"} for DIC, or \code{"popt"} for the penalised expected deviance.}
  \item{dic1, dic2}{Two results for the same data. \code{dic1 - dic2} does the same.}
}
\value{A list of \code{deviance}, \code{penalty} and \code{type}. \code{diffdic} gives the differences by observation.}
\section{Differences from rjags}{
One chain is enough. Observations that depend on each other, as in an autoregressive series, count as one. Censored,
rounded and summed data are refused, and so is a model with more than 5,000 unknowns. Where data that are possible at one
draw are impossible at another, the penalty is \code{NaN}, with a warning.
}
