# Maximum likelihood for joint_ou with equal loadings, the nearest that glmmTMB can state.
# Prints the CPU seconds.
suppressPackageStartupMessages(library(glmmTMB))
history <- read.csv(commandArgs(trailingOnly = TRUE)[1])
history$time <- factor(history$period)
history$book <- factor(1)
used <- system.time(
  glmmTMB(cbind(defaults, obligors - defaults) ~ 0 + segment + ar1(time + 0 | book) + ar1(time + 0 | segment),
          data = history, family = binomial("probit"))
)
cat(sum(used[1:2]), "\n")
