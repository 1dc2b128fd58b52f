# glmmTMB's AR(1) fit to each `case` of a table of histories.
# Prints a line each: mu, phi, the stationary sd, and the last state with its standard error.
suppressPackageStartupMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
everything <- read.csv(arguments[1])
for (rows in split(everything, everything$case)) {
  history <- transform(rows, time = factor(seq_len(nrow(rows))), book = factor(1))
  found <- tryCatch(suppressWarnings({
    fit <- glmmTMB(cbind(defaults, obligors - defaults) ~ 1 + ar1(time + 0 | book),
                   data = history, family = binomial("probit"))
    estimate <- fit$fit$par
    state <- predict(fit, se.fit = TRUE)
    c(estimate[1], estimate[3] / sqrt(1 + estimate[3]^2), exp(estimate[2]),
      tail(state$fit, 1), tail(state$se.fit, 1))
  }), error = function(e) rep(NaN, 5))
  cat(replace(found, is.na(found), NaN), "\n")
}
