"""Internal: one module for each command. Flags go in, a recipe is called, text comes out."""

COMMANDS = (
    "ngram-prep",
    "ngram-build",
    "ngram-ppl",
    "sign-test",
    "ngram-strata",
    "ngram-count",
    "ngram",
    "ngram-class",
    "hc-cluster",
    "ngram-sticky",
    "replace-words-with-classes",
)
