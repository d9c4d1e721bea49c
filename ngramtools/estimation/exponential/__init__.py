"""Internal: training of exponential models (Chen 2009), all on one optimiser.

Such a model gives an outcome (a word, or a class) the mass exp(sum of the weights of the features
that fire), and divides by Z, the mass of all outcomes. A feature is a pair of a context and an
outcome. A template is one kind of context, such as the last two words; template 0 has the empty
context. A root is a set of outcomes that are normalised together: all words, or those of a class.

`parts` describes each model as an `Objective`, which adds the penalty to the `Likelihood`.
`warm_start` gives weights that the `optimiser` finishes, and `training` chooses the penalty.
Model M is trained in `blocks`.
"""
