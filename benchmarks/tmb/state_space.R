# Fits state_space.cpp to each replicate in a folder, from the start values that spr uses.
suppressMessages(library(TMB))
setwd(commandArgs(TRUE)[1])
if (!file.exists(dynlib("state_space"))) invisible(compile("state_space.cpp", "-O2"))
dyn.load(dynlib("state_space"))
rows <- read.csv("years.csv")
starts <- read.csv("starts.csv")
columns <- function(table, prefix) as.matrix(table[startsWith(names(table), prefix)])
penalty_rate <- read.csv("penalties.csv")$rate

fit <- function(replicate) {
  own <- rows[rows$replicate == replicate, ]
  start <- starts[replicate + 1, ]
  none <- numeric(nrow(own))
  model <- MakeADFun(
    list(harvest = columns(own, "harvest_"), log_effort = log(own$effort), at_risk = own$at_risk,
         shot = own$shot, penalty_rate = penalty_rate),
    list(c = start$c, beta = start$beta, c_step = c(columns(start, "c_step")),
         beta_step = c(columns(start, "beta_step")), effort_power = start$effort_power,
         breeder_power = start$breeder_power, log_sd = log(c(columns(start, "sd_"))),
         log_n = columns(own, "log_n_"), level = own$level, drift = none, u = none, v = none),
    random = c("log_n", "level", "drift", "u", "v"), DLL = "state_space", silent = TRUE)
  best <- nlminb(model$par, model$fn, model$gr)
  report <- sdreport(model)
  se <- sqrt(report$sd^2 + report$value)  # the number alive is Poisson about its expectation
  data.frame(replicate, objective = best$objective, estimate = report$value, se)
}

clock <- system.time(fits <- do.call(rbind, lapply(unique(rows$replicate), fit)))
fits$seconds <- clock[["user.self"]] + clock[["sys.self"]]
write.csv(fits, "fits.csv", row.names = FALSE)
