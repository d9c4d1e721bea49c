# Build a model from each of two texts, tune their mixture, mix, prune and score:
#
#     make -f mix-and-prune.mk FIRST=news.txt SECOND=talk.txt VALID=valid.txt TEST=test.txt
ORDER ?= 3
PRUNE ?= 1e-7

NGRAM = ngram -order $(ORDER) -unk
BUILD = ngram-build -order $(ORDER) -vocab words.txt -text $< -lm $@

.PHONY: scores
.DELETE_ON_ERROR:

scores: first.arpa.gz second.arpa.gz mixed.arpa.gz pruned.arpa.gz
	for model in $^; do echo $$model; $(NGRAM) -lm $$model -ppl $(TEST) || exit; done

# With one vocabulary, both models mean the same by <unk>.
words.txt: $(FIRST) $(SECOND)
	cat $^ | ngram-count -text - -order 1 -write-vocab $@

first.arpa.gz: $(FIRST) words.txt
	$(BUILD)

second.arpa.gz: $(SECOND) words.txt
	$(BUILD)

%.ppl: %.arpa.gz $(VALID)
	$(NGRAM) -lm $< -ppl $(VALID) -debug 2 > $@

weights.txt: first.ppl second.ppl
	compute-best-mix $^ > $@

mixed.arpa.gz: first.arpa.gz second.arpa.gz weights.txt
	$(NGRAM) -lm first.arpa.gz -mix-lm second.arpa.gz -write-lm $@ \
	  -lambda $$(sed -n 's/.*best lambda (\([^ ]*\).*/\1/p' weights.txt)

pruned.arpa.gz: mixed.arpa.gz
	$(NGRAM) -lm $< -prune $(PRUNE) -write-lm $@
