\name{traceplot}
\alias{traceplot}
\alias{densityplot}
\alias{whiskerplot}
\alias{pp.check}
\alias{plot.mixwell_fit}
\title{Plot a fit, as in jagsUI}
\description{
\code{plot} shows traces beside densities. \code{whiskerplot} shows means and intervals, and \code{pp.check} a measure of
fit for simulated data against the same for the observed data.
}
\usage{
\method{plot}{mixwell_fit}(x, parameters = NULL, per_plot = 4, ask = NULL, ...)
traceplot(x, ...)
densityplot(x, ...)
whiskerplot(x, parameters, quantiles = c(0.025, 0.975), zeroline = TRUE, ...)
pp.check(x, observed, simulated, xlab = "Observed data",
         ylab = "Simulated data", main = "Posterior Predictive Check", ...)
}
\arguments{
  \item{x}{A fit. \code{traceplot} passes anything else to coda's function, and \code{densityplot} to lattice's.}
  \item{parameters}{Names such as \code{"b"} or \code{"b[1:3]"}. The default is all.}
  \item{per_plot}{The elements on each page.}
  \item{ask}{Whether to wait before each page. The default is to wait on a screen.}
  \item{quantiles}{The ends of the whiskers.}
  \item{zeroline}{Whether to draw a line at 0.}
  \item{observed, simulated}{The names of the two measures.}
  \item{xlab, ylab, main}{Labels.}
  \item{\dots}{\code{traceplot} and \code{densityplot} take \code{parameters}, \code{layout} (rows and columns) and
    \code{ask}. \code{traceplot} also takes \code{Rhat_min}, to show only elements with a higher R-hat, and R2jags's
    \code{varname} and \code{mfrow}. The last two functions take graphical parameters.}
}
\section{Differences from jagsUI and R2jags}{The colours and labels differ. A fit in R2jags's style gets these plots too.}
\value{\code{pp.check} returns the share of draws in which the simulated measure is the larger.}
