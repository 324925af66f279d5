# Rscript tables_from_r.R TOOL[,TOOL] COUNTS.tsv ...
# Each tool's unfiltered table, as COUNTS.TOOL.csv. Columns are named GROUP_NUMBER or GROUP_NUMBER_BLOCK.
arguments <- commandArgs(trailingOnly = TRUE)
tools <- strsplit(arguments[1], ",")[[1]]
suppressMessages({
  library(edgeR)
  if ("DESeq2" %in% tools) library(DESeq2)
})
for (path in arguments[-1]) {
  counts <- as.matrix(read.delim(path, row.names = 1))
  parts <- do.call(rbind, strsplit(colnames(counts), "_"))
  samples <- data.frame(group = factor(parts[, 1]))
  formula <- ~group
  if (ncol(parts) > 2) {
    samples$block <- factor(parts[, 3])
    formula <- ~ block + group
  }
  design <- model.matrix(formula, samples)
  y <- calcNormFactors(DGEList(counts, group = samples$group))
  if (any(startsWith(tools, "edgeR"))) y <- estimateDisp(y, design)
  for (tool in tools) {
    table <- switch(tool,
      DESeq2 = results(DESeq(DESeqDataSetFromMatrix(counts, samples, formula), quiet = TRUE), alpha = 0.1),
      edgeR = topTags(glmQLFTest(glmQLFit(y, design)), n = Inf, sort.by = "none"),
      `edgeR-exact` = topTags(exactTest(y), n = Inf, sort.by = "none"),
      limma = topTable(eBayes(lmFit(voom(y, design), design)), ncol(design), n = Inf, sort.by = "none")
    )
    write.csv(table, paste0(path, ".part"))
    file.rename(paste0(path, ".part"), sub("tsv$", paste0(tool, ".csv"), path))
  }
}
