# Writes the files of this folder: Rscript write.R. The classes are those of bit64, haven and data.table.
spss <- function(...) structure(c(1, -99, 3), ..., class = c("haven_labelled_spss", "haven_labelled", "double"))
d <- data.frame(whole = c(1L, NA, 3L))
d$big <- structure(c(2^-1074, -0, 3 * 2^-1074), class = "integer64")  # the bits of 1, NA and 3
d$declared <- spss(na_values = -99)
d$ranged <- spss(na_range = c(-Inf, 0))
d$clock <- structure(1:3, class = "ITime")
d$matrix <- cbind(1:3, 4:6)
saveRDS(d, "classes.rds")
saveRDS(d, "ascii.rds", ascii = TRUE, compress = TRUE)
saveRDS(list(x = 1:2, y = 1:3), "ragged.rds")
saveRDS(data.frame(x = 1:2, x = 3:4, check.names = FALSE), "twins.rds")

# ToothGrowth is from Crampton (1947), by way of R's package datasets.
teeth <- transform(ToothGrowth, dose = factor(dose))
teeth$arm <- factor(teeth$dose, labels = c("Placebo", "Low", "High"))
teeth$standard <- scale(ToothGrowth$dose)
teeth$unused <- addNA(teeth$supp)
saveRDS(teeth, "teeth.rds")
design <- data.frame(case = c("even", "uneven"))
design$sizes <- list(c(8, 8), c(4, 12))
saveRDS(design, "design.rds")

# One column of each type, with a missing value in each.
set.seed(1)
kinds <- data.frame(
  y = round(rnorm(48), 2),
  text = sample(c("1.1", "1.10", "b"), 48, TRUE),
  ordered = factor(sample(c("none", "low", "high"), 48, TRUE), c("none", "low", "high")),
  flag = runif(48) < 0.5,
  whole = sample(1:3, 48, TRUE),
  day = as.Date("2020-01-30") + sample(0:2, 48, TRUE)
)
for (k in seq_along(kinds)) kinds[k, k] <- NA
saveRDS(kinds, "kinds.rds")

tidy <- function(file, formula, data) {
  fit <- coef(summary(lm(formula, data)))[-1, , drop = FALSE]
  data.frame(file, formula = deparse(formula), term = rownames(fit), estimate = fit[, 1], se = fit[, 2])
}
fits <- rbind(
  tidy("teeth", len ~ dose, teeth),
  tidy("teeth", len ~ arm, teeth),
  tidy("teeth", len ~ standard + supp, teeth),
  tidy("kinds", y ~ text + ordered + flag + factor(whole) + factor(day), kinds)
)
write.csv(fits, "lm.csv", row.names = FALSE)
