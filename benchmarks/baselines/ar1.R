# Maximum likelihood for ou_binomial, with the path integrated out by Laplace's method.
# Prints the CPU seconds, then mu, phi and the stationary sd, each with its Wald interval.
suppressPackageStartupMessages(library(glmmTMB))
history <- read.csv(commandArgs(trailingOnly = TRUE)[1])
history$time <- factor(seq_len(nrow(history)))
history$book <- factor(1)
used <- system.time(
  fit <- glmmTMB(cbind(defaults, obligors - defaults) ~ 1 + ar1(time + 0 | book),
                 data = history, family = binomial("probit"))
)
estimate <- fit$fit$par
ends <- outer(sqrt(diag(vcov(fit, full = TRUE))), c(0, -1.96, 1.96)) + estimate
cat(sum(used[1:2]), ends[1, ], ends[3, ] / sqrt(1 + ends[3, ]^2), exp(ends[2, ]), "\n")
